import { inspect } from "node:util";
import { expect, test } from "vitest";
import { onDatabases, onMysql, onServers } from "../support/databases.js";
import { isMultiplexed, serve, withoutTime } from "../support/gateway.js";
import { proxyTo } from "../support/proxy.js";
import { AUTH, signedIn } from "../support/tokens.js";

const USERS = [1, 2, 3, 4];
const NOTES = "{ things { nodes { note } } }";
const ownNotes = (user) => ({ data: { things: { nodes: [{ note: `of ${user}` }] } } });

/** How many reads went in a statement's round trip. A multiplexed one has a list of their claims. */
const readsIn = (query) => query && (isMultiplexed(query) ? query.values[0].split(",").length : query.pipeline?.length);

/** Each user has one row. `rule` is added to the rule that says so. */
async function start(db, { rule = "true", source = { table: "t" }, through = db, ...rest } = {}) {
  await db.sql(`create table t (id integer primary key, note varchar(9));
    insert into t values ${USERS.map((user) => `(${user}, 'of ${user}')`)}`);
  const thing = { ...source, allow: "user", where: { user: `id = :claims.sub and ${rule}` } };
  const api = await serve(through, { auth: AUTH, rowsets: { Thing: thing }, ...rest });
  const ask = async (user, query = NOTES) => {
    const { headers } = callers.get(user);
    return (await api.gateway.fetch(`http://localhost/graphql?query=${encodeURIComponent(query)}`, { headers })).json();
  };
  const callers = new Map();
  for (const user of [...USERS, 8, 9]) {
    callers.set(user, await signedIn(api, { sub: String(user), roles: ["user"] }));
    // A token that is verified already holds no request back from the others.
    await ask(user, "{ __typename }");
  }

  /** Gives the replies, which may still be under way. Reads share a pipeline only after some have proved quick. */
  async function askOnOneTrip(users, query) {
    await withoutTime(() => Promise.all(USERS.map((user) => ask(user, query))));
    const first = new Promise((resolve) => {
      api.beforeQuery = resolve;
    });
    api.queries.length = 0;
    const replies = users.map((user) => ask(user, query));
    expect(readsIn(await first)).toBe(users.length);
    return replies;
  }
  return { api, ask, askOnOneTrip };
}

onServers("reads that share a round trip", (db) => {
  test("each have their caller's claims and rows", async () => {
    const { api, askOnOneTrip } = await start(db);
    expect(await Promise.all(await askOnOneTrip(USERS))).toEqual(USERS.map(ownNotes));
    expect(new Set(api.queries.map(({ values }) => inspect(values, { depth: 4 }))).size).toBe(db.pick(1, 4));

    const replies = await Promise.all(await askOnOneTrip(USERS, "{ thing(id: 2) { note } }"));
    expect(replies.map(({ data }) => data.thing)).toEqual([null, { note: "of 2" }, null, null]);
  });

  test("do not share a failure", async () => {
    // For user 9 the subquery gives several rows.
    const { askOnOneTrip } = await start(db, {
      rule: "true or 0 = (select id from t other where id + :claims.sub > 8)",
    });
    const [first, failed, last] = await Promise.all(await askOnOneTrip([1, 9, 2]));
    expect([first, last]).toEqual([ownNotes(1), ownNotes(2)]);
    expect(failed.errors[0].extensions.code).toBe("INTERNAL");
  });

  test("do not put their replica out of use when they fail", async () => {
    const replica = await proxyTo(db.url);
    const { api, ask, askOnOneTrip } = await start(db, { connection: { replicas: [replica.url] } });
    let requests = 0;
    replica.onRequest = () => (readsIn(api.queries.at(-1)) === 3 && requests++ === 0 ? "reset" : undefined);
    expect(await Promise.all(await askOnOneTrip([1, 2, 3]))).toEqual([1, 2, 3].map(ownNotes));
    const seen = [];
    replica.onRequest = (text) => void seen.push(text);
    expect(await ask(1)).toEqual(ownNotes(1));
    expect([requests > 0, seen.length > 0]).toEqual([true, true]);
  });

  test("do not wait for a slow one, which has its own time limit and stops in the database", async () => {
    const sleep = "case when :claims.sub > 7 then 20 else 0 end";
    const rule = `true or (select n from (${db.sleep(sleep)}) s) = 0`;
    const { askOnOneTrip } = await start(db, { rule, limits: { statementSeconds: 3 } });
    const [slow, alsoSlow, quick] = await askOnOneTrip([8, 9, 1]);
    expect(await Promise.race([slow, alsoSlow, quick])).toEqual(ownNotes(1));
    for (const reply of [slow, alsoSlow]) expect((await reply).errors[0].extensions.code).toBe("TIMEOUT");
    await expect.poll(() => db.running("then 20"), { timeout: 4_000 }).toBe(0);
  });

  test("are not those of a slow statement, which run side by side", async () => {
    const { api, ask } = await start(db, { rule: `(select n from (${db.sleep(0.02)}) s) = 1` });
    for (let round = 0; round < 4; round++)
      expect(await Promise.all(USERS.map((user) => ask(user)))).toEqual(USERS.map(ownNotes));
    expect(api.queries.map(({ pipeline }) => pipeline)).toEqual(Array(16).fill(undefined));
  });

  test.each(["cut after", "reset"])("are all answered when their connection is lost (%s)", async (fate) => {
    const proxy = await proxyTo(db.url);
    const { api, askOnOneTrip } = await start(db, { through: proxy });
    let cuts = 0;
    proxy.onRequest = () => (readsIn(api.queries.at(-1)) === 3 && cuts++ === 0 ? fate : undefined);
    expect(await Promise.all(await askOnOneTrip([1, 2, 3]))).toEqual([1, 2, 3].map(ownNotes));
    expect(cuts).toBeGreaterThan(0);
    expect(api.queries.filter(({ pipeline }) => !pipeline)).toHaveLength(3);
  });
});

onDatabases(["PostgreSQL"], "reads of hand-written SQL that share a round trip", (db) => {
  test("have a transaction each, in which they cannot write", async () => {
    await db.sql(`create table log (n integer);
      create function visit(visitor integer) returns text language plpgsql as $$
        declare previous text := coalesce(current_setting('app.visitor', true), '');
        begin
          perform set_config('app.visitor', visitor::text, true);
          if visitor = 9 then insert into log values (1); end if;
          return previous;
        end $$`);
    const sql = "select id, concat(note, v) as note from visit(:claims.sub) v left join t on true";
    const { askOnOneTrip } = await start(db, { source: { sql, key: "id" }, rule: "true or note = ''" });
    expect(await Promise.all(await askOnOneTrip(USERS))).toEqual(USERS.map(ownNotes));
    const [allowed, refused] = await Promise.all(await askOnOneTrip([1, 9]));
    expect([allowed, refused.errors[0].extensions.code]).toEqual([ownNotes(1), "INTERNAL"]);
    expect(await db.column("select n from log")).toEqual([]);
  });
});

onMysql("behind a pooler", (db) => {
  test("no read is sent ahead of another's answer", async () => {
    const { api, ask } = await start(db, { connection: { pooler: true } });
    for (let round = 0; round < 20; round++)
      expect(await Promise.all(USERS.map((user) => ask(user)))).toEqual(USERS.map(ownNotes));
    expect(api.queries.filter(({ pipeline }) => pipeline)).toEqual([]);
  });
});
