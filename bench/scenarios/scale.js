import { addRepeatedTracks, createCatalogue, TRACKS } from "../data/catalogue.js";
import { mariadb, postgres } from "../data/databases.js";
import { rowsets } from "../data/rowsets.js";
import { ask } from "../harness/client.js";
import { compare } from "../harness/compare.js";
import { progress } from "../harness/report.js";
import { startRowgate } from "../servers/index.js";
import { reader } from "../workloads/reader.js";
import { reads, rowgatePage, TRACK_FIELDS } from "../workloads/reads.js";

const MILLION = 1_000_000;
/** A page may take 1.5 times as long. */
const LEAST_RATIO = 1 / 1.5;

const WORKLOADS = {
  tenfold: { rowset: "TenfoldTrack", table: "tenfold_track", rows: 10 * TRACKS, comparisonOn: tenfold },
  million: { rowset: "MillionTrack", table: "million_track", rows: MILLION, comparisonOn: million },
};

export const scale = {
  name: "scale",
  workloads: Object.keys(WORKLOADS),
  async run({ workloads, options, report }) {
    if (!options.servers.includes("rowgate")) return;
    for (const engine of [postgres, mariadb]) {
      const title = `Large tables on ${engine.name}`;
      progress(`${title}: filling them`);
      const database = await createCatalogue(engine);
      const configuration = { rowsets: { ...rowsets } };
      for (const { rowset, table, rows } of workloads.map((name) => WORKLOADS[name])) {
        await addRepeatedTracks(database, table, rows);
        configuration.rowsets[rowset] = { ...rowsets.Track, table };
      }
      const server = await startRowgate(database, options, configuration);
      const comparisons = [];
      for (const name of workloads) comparisons.push({ name, ...(await WORKLOADS[name].comparisonOn(server)) });
      await compare(title, comparisons, { options, report });
      await server.stop();
    }
  },
};

function tenfold(server) {
  const largePage = { ...reads.page, operations: { rowgate: rowgatePage("tracks: tenfoldTracks") } };
  const normal = reader(server, reads.page, { label: "normal table" });
  const large = reader(server, largePage, { label: "ten times the rows" });
  return { contenders: [normal, large], ratios: [{ of: large.label, to: normal.label, atLeast: LEAST_RATIO }] };
}

async function million(server) {
  const pageEndingAt = (lastId, after) => ({
    operations: {
      rowgate: `query ($after: String) { millionTracks(first: 100, after: $after) { nodes { ${TRACK_FIELDS} } } }`,
    },
    variables: () => ({ after }),
    isComplete: ({ millionTracks }) => millionTracks.nodes[99]?.id === lastId,
  });
  const { end } = await ask(server, { query: "{ end: millionTracks(last: 101) { pageInfo { startCursor } } }" });
  const first = reader(server, pageEndingAt(100), { label: "first page" });
  const last = reader(server, pageEndingAt(MILLION, end.pageInfo.startCursor), { label: "last page" });
  return {
    contenders: [first, last],
    ratios: [{ of: last.label, to: first.label, atLeast: LEAST_RATIO }],
    holdsSameData: false,
  };
}
