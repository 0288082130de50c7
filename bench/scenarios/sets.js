import { ALBUMS, createCatalogue, GENRES, TRACKS } from "../data/catalogue.js";
import { mariadb, mysql, named, postgres } from "../data/databases.js";
import { atDistance } from "../data/distance.js";
import { ask } from "../harness/client.js";
import { median } from "../harness/median.js";
import { formatNumber, progress } from "../harness/report.js";
import { startRowgate } from "../servers/index.js";

const ROWS = 5_000;
const MOST_TIMES = 10;
const WARM_UPS = 2;
const ENGINES = { "on-postgres": postgres, "on-mariadb": mariadb, "on-mysql": mysql };
const ACCEPT = `mutation ($changes: [Change!]!) {
  acceptChanges(changes: $changes) { ... on ChangesAccepted { results { row { ... on Track { id _version } } } } } }`;

/** The less a table asks of the database, the more of the time is the gateway's own. */
const TABLES = { track: "with two foreign keys and two more indexes", plain_track: "with only a primary key" };
const TYPES = {
  id: "integer",
  name: "varchar(200)",
  album_id: "integer",
  genre_id: "integer",
  milliseconds: "integer",
  bytes: "integer",
  unit_price: "decimal(10, 2)",
};
const NAMES = Object.keys(TYPES);

const tracks = Array.from({ length: ROWS }, (_, i) => ({
  id: TRACKS + 1 + i,
  name: `Track number ${i}`,
  albumId: 1 + (i % ALBUMS),
  genreId: 1 + (i % GENRES),
  milliseconds: 200_000 + i,
  bytes: 4_000_000 + i,
  unitPrice: "0.99",
}));
const rows = tracks.map(Object.values);
const longer = tracks.map(({ id, milliseconds }) => [id, milliseconds + 1]);

const unnested = (names, values) => ({
  from: `unnest(${names.map((name, i) => `$${i + 1}::${TYPES[name]}[]`)}) k (${names})`,
  values: names.map((_name, i) => values.map((row) => row[i])),
});
const inJson = (names, values) => ({
  from: `json_table(?, '$[*]' columns (${names.map((name, i) => `${name} ${TYPES[name]} path '$[${i}]'`)})) k`,
  values: [JSON.stringify(values)],
});

/** The least that the work can take: one statement that inserts all rows, and one that updates them unchecked. */
async function writeBare({ engine, query }, table) {
  const listOf = engine === postgres ? unnested : inJson;
  const [inserted, updated] = [listOf(NAMES, rows), listOf(["id", "milliseconds"], longer)];
  await query(`insert into ${table} (${NAMES}) select * from ${inserted.from}`, inserted.values);
  await query(
    engine === postgres
      ? `update ${table} t set milliseconds = k.milliseconds, version = version + 1 from ${updated.from} where t.id = k.id`
      : `update ${updated.from} straight_join ${table} t on t.id = k.id
          set t.milliseconds = k.milliseconds, version = version + 1`,
    updated.values,
  );
}

async function writeThrough(server) {
  const accept = async (changes) =>
    (await ask(server, { query: ACCEPT, variables: { changes } })).acceptChanges.results;
  const inserted = await accept(tracks.map((values) => ({ insertTrack: { values } })));
  await accept(
    inserted.map(({ row: { id, _version } }, i) => ({
      updateTrack: { key: { id }, version: _version, set: { milliseconds: longer[i][1] } },
    })),
  );
}

export const sets = {
  name: "sets",
  workloads: Object.keys(ENGINES),
  async run({ workloads, options, report }) {
    if (!options.servers.includes("rowgate")) return;
    const title = `${formatNumber(ROWS)} inserts, then as many checked updates, the database 1 ms away`;
    const lines = [];
    for (const engine of named(
      workloads.map((name) => ENGINES[name]),
      report,
    )) {
      progress(`${title}: ${engine.name}`);
      const near = await createCatalogue(engine);
      await near.query("create table plain_track as select * from track");
      await near.query(
        "alter table plain_track add primary key (id), alter version set default 1, alter blocked_user_id set default 0",
      );
      const distant = await atDistance(near, report);
      for (const [table, what] of Object.entries(TABLES)) {
        const runs = await measure(distant, table, options);
        lines.push([
          engine.name,
          what,
          ...["gateway", "bare"].map((by) => formatNumber(median(runs.map((run) => run[by])))),
        ]);
        const times = median(runs.map(({ gateway, bare }) => gateway / bare));
        report.target(`Large sets on ${engine.name}, ${what}: rowgate's time ÷ bare`, times, {
          unit: "×",
          under: MOST_TIMES,
        });
      }
    }
    report.table(title, ["Database", "Table", "rowgate (ms)", "Two bare statements (ms)"], lines);
  },
};

async function measure(database, table, options) {
  const rowsets = { Track: { table, version: "version", writes: ["insert", "update"], hide: ["blocked_user_id"] } };
  const server = await startRowgate(database, options, { rowsets });
  async function timed(write) {
    await database.query(`delete from ${table} where id > ${TRACKS}`);
    await database.analyze(table);
    const start = performance.now();
    await write();
    const milliseconds = performance.now() - start;
    const [{ total }] = await database.query(`select sum(milliseconds) as total from ${table} where version = 2`);
    if (Number(total) !== longer.reduce((sum, [, each]) => sum + each, 0)) throw new Error("a set was not stored.");
    return milliseconds;
  }
  const runs = [];
  while (runs.length < WARM_UPS + options.rounds)
    runs.push({
      gateway: await timed(() => writeThrough(server)),
      bare: await timed(() => writeBare(database, table)),
    });
  await server.stop();
  return runs.slice(WARM_UPS);
}
