import { TRACKS } from "../data/catalogue.js";
import { ask } from "../harness/client.js";
import { runWrk } from "../harness/wrk.js";

const OPERATIONS = {
  rowgate: `mutation ($id: Int!, $milliseconds: Int!, $version: Version!) {
    updateTrack(key: { id: $id }, version: $version, set: { milliseconds: $milliseconds }) {
      ... on TrackSaved { row { id name milliseconds _version } } } }`,
  postgraphile: `mutation ($id: Int!, $milliseconds: Int!) {
    updateTrack: updateTrackByRowId(input: { rowId: $id, trackPatch: { milliseconds: $milliseconds } }) {
      row: track { id: rowId name milliseconds } } }`,
};
const ROWS_PER_RUN = 250;

let runs = 0;

/** A contender that updates tracks: in rowgate with the row's latest token, elsewhere unchecked. */
export function updater(server, database) {
  const query = OPERATIONS[server.dialect].replaceAll(/\s+/g, " ");

  async function currentRows(minId, count) {
    if (server.dialect !== "rowgate") {
      return database.query(`select id, milliseconds from track where id >= ${minId} order by id limit ${count}`);
    }
    const field = `tracks(first: ${count}, filter: { id: { gte: ${minId} } })`;
    return (await ask(server, { query: `{ ${field} { nodes { id milliseconds _version } } }` })).tracks.nodes;
  }

  return {
    label: server.name,
    server,
    async sample() {
      await database.query("update track set milliseconds = 200000 where id = 1");
      const [{ id, milliseconds, _version: version }] = await currentRows(1, 1);
      const { updateTrack } = await ask(server, { query, variables: { id, milliseconds: milliseconds + 1, version } });
      const [stored] = await database.query("select milliseconds from track where id = 1");
      if (stored.milliseconds !== milliseconds + 1) throw new Error(`${server.name} did not store an update.`);
      return { ...updateTrack.row, _version: undefined };
    },
    async load(seconds) {
      // Other rows each time, so that an update left over from the last run cannot make a token stale.
      const rows = await currentRows(((runs++ * ROWS_PER_RUN) % TRACKS) + 1, ROWS_PER_RUN);
      const lines = rows.map(({ id, milliseconds, _version = "" }) => `${id} ${milliseconds} ${_version}`);
      return runWrk(server, { script: "update.lua", lines: [JSON.stringify(query), ...lines], seconds });
    },
  };
}
