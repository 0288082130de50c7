import { createDatabase, mariadb, mysql, named, postgres } from "../data/databases.js";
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
  acceptChanges(changes: $changes) { ... on ChangesAccepted { results { row { ... on Item { id _version } } } } } }`;

const items = Array.from({ length: ROWS }, (_, i) => ({
  id: i + 1,
  name: `Item number ${i + 1}`,
  quantity: i % 100,
  price: `${i % 50}.99`,
}));
const columns = Object.keys(items[0]).map((name) => items.map((item) => item[name]));
const raised = items.map(({ quantity }) => quantity + 1);
const fromJson = (definitions) => `json_table(?, '$[*]' columns (${definitions})) k`;

/** The least that the work can take: one statement that inserts all rows, and one that updates them unchecked. */
const BARE = {
  postgres: () => [
    [
      "insert into item (id, name, quantity, price) select * from unnest($1::int[], $2::text[], $3::int[], $4::numeric[])",
      columns,
    ],
    [
      `update item set quantity = k.quantity, version = version + 1
        from unnest($1::int[], $2::int[]) k (id, quantity) where item.id = k.id`,
      [columns[0], raised],
    ],
  ],
  mysql: () => [
    [
      `insert into item (id, name, quantity, price) select * from ${fromJson(`id int path '$.id',
        name varchar(100) path '$.name', quantity int path '$.quantity', price decimal(10, 2) path '$.price'`)}`,
      [JSON.stringify(items)],
    ],
    [
      `update ${fromJson("id int path '$[0]', quantity int path '$[1]'")} straight_join item on item.id = k.id
        set item.quantity = k.quantity, version = version + 1`,
      [JSON.stringify(items.map(({ id }, i) => [id, raised[i]]))],
    ],
  ],
};

export const sets = {
  name: "sets",
  workloads: Object.keys(ENGINES),
  async run({ workloads, options, report }) {
    if (!options.servers.includes("rowgate")) return;
    const title = `${formatNumber(ROWS)} inserts, then as many checked updates, the database 1 ms away`;
    const rows = [];
    for (const engine of named(workloads.map((name) => ENGINES[name]), report)) {
      progress(`${title}: ${engine.name}`);
      const runs = await measure(await atDistance(await createDatabase(engine), report), options);
      rows.push([engine.name, ...["gateway", "bare"].map((by) => formatNumber(median(runs.map((run) => run[by]))))]);
      const times = median(runs.map(({ gateway, bare }) => gateway / bare));
      report.target(`Large sets on ${engine.name}: rowgate's time ÷ bare`, times, { unit: "×", under: MOST_TIMES });
    }
    report.table(title, ["Database", "rowgate (ms)", "Two bare statements (ms)"], rows);
  },
};

async function measure(database, options) {
  await database.query(`create table item (id integer primary key, name varchar(100) not null,
    quantity integer not null, price decimal(10, 2) not null, version integer not null default 1)`);
  const rowsets = { Item: { table: "item", version: "version", writes: ["insert", "update"] } };
  const server = await startRowgate(database, options, { rowsets });
  const accept = async (changes) =>
    (await ask(server, { query: ACCEPT, variables: { changes } })).acceptChanges.results;

  async function throughGateway() {
    const inserted = await accept(items.map((values) => ({ insertItem: { values } })));
    await accept(
      inserted.map(({ row: { id, _version } }, i) => ({
        updateItem: { key: { id }, version: _version, set: { quantity: raised[i] } },
      })),
    );
  }
  async function bare() {
    for (const [sql, values] of BARE[database.engine === postgres ? "postgres" : "mysql"]())
      await database.query(sql, values);
  }
  async function timed(write) {
    await database.query("truncate table item");
    const start = performance.now();
    await write();
    const milliseconds = performance.now() - start;
    const [{ total }] = await database.query("select sum(quantity) as total from item where version = 2");
    if (Number(total) !== raised.reduce((sum, each) => sum + each)) throw new Error("a set was not stored.");
    return milliseconds;
  }
  const runs = [];
  while (runs.length < WARM_UPS + options.rounds)
    runs.push({ gateway: await timed(throughGateway), bare: await timed(bare) });
  await server.stop();
  return runs.slice(WARM_UPS);
}
