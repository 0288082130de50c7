import { createDatabase, mariadb, postgres } from "../data/databases.js";
import { ask } from "../harness/client.js";
import { median } from "../harness/median.js";
import { formatNumber, progress } from "../harness/report.js";
import { residentMegabytes } from "../harness/resident-memory.js";
import { startRowgate } from "../servers/index.js";

const ROWSETS = 1_000;
const MOST_SECONDS = 4;
const MOST_MEGABYTES = 350;

export const startup = {
  name: "startup",
  workloads: ["ready"],
  async run({ options, report }) {
    if (!options.servers.includes("rowgate")) return;
    const title = `Ready with ${ROWSETS} rowsets`;
    const rows = [];
    for (const engine of [postgres, mariadb]) {
      progress(`${title}: ${engine.name}`);
      const database = await createDatabase(engine);
      const rowsets = await createTables(database);
      const starts = [];
      while (starts.length < options.rounds) starts.push(await timeStart(database, options, rowsets));
      const middle = (figure) => median(starts.map((start) => start[figure]));
      rows.push([
        engine.name,
        formatNumber(middle("seconds"), 2),
        formatNumber(middle("firstReplyMilliseconds")),
        formatNumber(middle("megabytes")),
      ]);
      report.target(`${title} on ${engine.name}`, middle("seconds"), { unit: "s", under: MOST_SECONDS });
      report.target(`${title} on ${engine.name}`, middle("megabytes"), {
        unit: "MB",
        digits: 0,
        under: MOST_MEGABYTES,
      });
    }
    report.table(title, ["Database", "Ready (s)", "First reply after that (ms)", "RSS (MB)"], rows);
  },
};

/** The first reply is timed too, so that work which is merely put off still shows. */
async function timeStart(database, options, rowsets) {
  const server = await startRowgate(database, options, { rowsets });
  const asked = performance.now();
  await ask(server, { query: `{ item${ROWSETS}(id: 1) { name parent { name } } }` });
  const firstReplyMilliseconds = performance.now() - asked;
  const megabytes = residentMegabytes(server);
  await server.stop();
  return { seconds: server.secondsToReady, firstReplyMilliseconds, megabytes };
}

/** The foreign keys form a tree. Each gives a reference both ways, as `rowgate init` would write it. */
async function createTables(database) {
  const rowsets = {};
  for (let n = 1; n <= ROWSETS; n++) {
    const parent = Math.ceil(n / 2);
    await database.query(`create table item_${n} (
      id integer primary key, parent_id integer, name varchar(100) not null, note text, price decimal(10, 2),
      quantity integer not null, made_on date, version integer not null default 1,
      foreign key (parent_id) references item_${parent} (id))`);
    rowsets[`Item${n}`] = {
      table: `item_${n}`,
      version: "version",
      writes: ["insert", "update", "delete"],
      references: { parent: { to: `Item${parent}`, match: { parent_id: "id" } } },
    };
    rowsets[`Item${parent}`].references[`children${n}`] = { to: `Item${n}`, match: { id: "parent_id" }, many: true };
  }
  return rowsets;
}
