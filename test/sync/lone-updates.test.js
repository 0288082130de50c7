import { expect, test } from "vitest";
import { onDatabases, onPostgres } from "../support/databases.js";
import { serve, together } from "../support/gateway.js";
import { proxyTo } from "../support/proxy.js";
import { subscribe } from "../support/subscriptions.js";

const UPDATE = `mutation ($id: Decimal!, $version: Version!, $n: Int) { updateThing(key: { id: $id }, version: $version, set: { n: $n }) {
  ... on ThingSaved { row { n } } ... on Conflict { reason } ... on Rejected { code } } }`;
const saved = (n) => ({ row: { n } });

async function start(db, { through = db, options } = {}) {
  await db.sql(`create table t (id numeric primary key, n integer check (n < 100) unique deferrable initially deferred);
    insert into t values (1, 1), (2, 2), (3, 3), (4, 4)`);
  const api = await serve(through, { rowsets: { Thing: { table: "t", writes: ["update"] } } }, options);
  const { nodes } = await api.one("{ things { nodes { _version } } }");
  const requestOf = ([id, n]) => [api, UPDATE, { id: String(id), version: nodes[Number(id) - 1]._version, n }];
  const send = (...updates) => together(api, updates.map(requestOf));
  const update = async (...updates) => (await send(...updates)).map(({ data }) => data.updateThing);
  return { api, send, update, stored: () => db.column("select n from t order by id") };
}

onPostgres("updates that arrive together", (db) => {
  const commits = async () => (await db.column("select distinct xmin::text from t where n > 10")).length;

  test("share a commit, and each has its own outcome and its own event", async () => {
    const { api, update, stored } = await start(db);
    await db.sql("update t set n = 9 where id = 2; delete from t where id = 3");
    const feed = await subscribe(api, "subscription { thingChanged { row { n } } }");
    const outcomes = await update([1, 11], [2, 12], [3, 13], [4, 14]);
    expect(outcomes).toEqual([saved(11), { reason: "MODIFIED" }, { reason: "DELETED" }, saved(14)]);
    expect([await stored(), await commits()]).toEqual([["11", "9", "14"], 1]);
    expect(await feed.take(2)).toEqual([saved(11), saved(14)]);
  });

  test("do not share a rejection", async () => {
    const { update, stored } = await start(db);
    expect(await update([1, 11], [2, 100], [3, 13])).toEqual([saved(11), { code: "CHECK_VIOLATION" }, saved(13)]);
    expect(await stored()).toEqual(["11", "2", "13", "4"]);
  });

  test("cannot swap values that a deferred constraint would refuse to each", async () => {
    const { update, stored } = await start(db);
    expect(await update([1, 2], [2, 1])).toEqual(Array(2).fill({ code: "UNIQUE_VIOLATION" }));
    expect(await stored()).toEqual(["1", "2", "3", "4"]);
  });

  test.each(["1", "1.0"])("lose nothing if two are for one row, also as %s", async (id) => {
    const { update, stored } = await start(db);
    const outcomes = await update([1, 11], [id, 12], [2, 13]);
    expect(outcomes.filter(({ reason }) => reason === "MODIFIED")).toHaveLength(1);
    expect((await stored()).slice(0, 2)).toEqual(outcomes.flatMap(({ row }) => (row ? String(row.n) : [])));
  });

  test("have a transaction each where a hook has a say", async () => {
    const { update } = await start(db, { options: { beforeWrite: { Thing: () => undefined } } });
    expect(await update([1, 11], [2, 12])).toEqual([saved(11), saved(12)]);
    expect(await commits()).toBe(2);
  });
});

onDatabases(["PostgreSQL"], "updates that arrive together at a server", (db) => {
  test.each([
    ["its row", "select from t where id = 2 for update"],
    ["its new value", "insert into t values (9, 12)"],
  ])("do not wait for a lock that only one of them needs, on %s", async (_name, locking) => {
    const { api, update } = await start(db);
    const other = await db.pool.connect();
    await other.query(`begin; ${locking}`);
    const updating = update([1, 11], [2, 12], [3, 13]);
    try {
      await expect
        .poll(() => db.column("select n from t where n > 10 order by n"), { timeout: 10_000 })
        .toEqual(["11", "13"]);
      expect(api.queries.map(({ values }) => values)).toContainEqual(['{"1","2","3"}']);
    } finally {
      await other.query("rollback").finally(() => other.release());
    }
    expect(await updating).toEqual([11, 12, 13].map(saved));
  });

  test("are not sent again when the answer to their commit is lost", async () => {
    const proxy = await proxyTo(db.url);
    const { send, stored } = await start(db, { through: proxy });
    proxy.onRequest = (text) => (text.includes("update ") && text.includes("returning") ? "cut after" : undefined);
    const replies = await send([1, 11], [2, 12]);
    expect(replies.map(({ errors }) => errors[0].extensions.code)).toEqual(Array(2).fill("OUTCOME_UNKNOWN"));
    await expect.poll(stored).toEqual(["11", "12", "3", "4"]);
  });
});
