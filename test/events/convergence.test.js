import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { serve } from "../support/gateway.js";
import { onLoggedServers } from "../support/logged-servers.js";
import { proxyTo } from "../support/proxy.js";
import { subscribe } from "../support/subscriptions.js";
import { createTenants, idIn, staff, tenantsConfiguration, user, withFeed } from "../support/tenants.js";

const SEED = Number(process.env.ROWGATE_TEST_SEED ?? 18);
/** The rows of a third tenant have keys from here on, and nobody subscribes for it. */
const FOREIGN = 900;

/** What clients keep, and the plain SQL that says what that must be for the tenant `org`. */
const LISTS = [
  { one: "item", fields: "id org n", sql: (org) => `select id, org, n from item where org = ${org}` },
  {
    one: "item",
    filter: "filter: { n: { lt: 3 } }",
    fields: "id org n",
    sql: (org) => `select id, org, n from item where org = ${org} and n < 3`,
  },
  { one: "openItem", fields: "id org amount", sql: (org) => `select * from open_item where org = ${org}` },
  {
    one: "markedItem",
    fields: "id org mark",
    sql: (org) =>
      `select id, org, case when n = ${org} then 'mine' else 'other' end as mark from item where org = ${org}`,
  },
  {
    one: "teamItem",
    fields: "id n",
    sql: (org) => `select id, n from item where team in (select team from member where who = ${org})`,
  },
];
const LIVE = "subscription { _live { items { totalCount nodes { id org n inTeam { name } } } } }";

const [id, side, n] = [fc.integer({ min: 1, max: 8 }), fc.constantFrom(1, 2), fc.nat(5)];
const status = fc.constantFrom("open", "open", "closed");
const drawn = (parts, make) => fc.record(parts).map(make);
const beside = (parts, make) => drawn(parts, (values) => ({ sql: make(values) }));
const through = (parts, make) =>
  drawn({ ...parts, gateway: fc.nat(1) }, (values) => ({ ...values, field: make(values) }));
const row = { id, org: side, team: side, status, n };

/** None of these makes a table's subscribers read again, which would hide a lost event. */
const ordinary = fc.oneof(
  beside(row, (v) => `insert into item values (${v.id}, ${v.org}, ${v.team}, '${v.status}', ${v.n})`),
  beside(row, (v) => `update item set n = ${v.n}, status = '${v.status}' where id <= ${v.id} and org = ${v.org}`),
  beside(row, (v) => `update item set org = ${v.org}, team = ${v.team} where id = ${v.id}`),
  beside({ id, to: id }, (v) => `update item set id = ${v.to} where id = ${v.id}`),
  beside({ id }, (v) => `delete from item where id = ${v.id}`),
  beside({ n }, (v) => `begin; update item set n = ${v.n}; delete from item where id = 1; rollback`),
  beside(
    { id },
    (v) =>
      `begin; delete from item where id = ${FOREIGN + v.id}; insert into item values (${FOREIGN + v.id}, 3, 3, 'open', 1); commit`,
  ),
  through(row, (v) => `insertItem(values: { id: ${v.id}, org: ${v.org}, team: ${v.team}, status: "${v.status}" })`),
  through(row, (v) => `updateItem(key: { id: ${v.id} }, set: { n: ${v.n}, org: ${v.org} })`),
  through(row, (v) => `updateOpenItem(key: { id: ${v.id} }, set: { amount: ${v.n} })`),
  through(row, (v) => `updateTeam(key: { id: ${v.team} }, set: { name: "n${v.n}" })`),
  through({ id }, (v) => `deleteItem(key: { id: ${v.id} })`),
);
const sweeping = fc.oneof(
  beside(
    { side },
    (v) => `begin; delete from team where id = ${v.side}; insert into team values (${v.side}, 'new'); commit`,
  ),
  beside({ team: side, who: side }, (v) => `insert into member values (${v.team}, ${v.who}, null)`),
  through({ team: side, who: side }, (v) => `deleteMember(key: { team: ${v.team}, who: ${v.who} })`),
  drawn({ cut: fc.nat(1) }, (values) => values),
);
const writers = (write) => fc.array(fc.array(write, { minLength: 4, maxLength: 8 }), { minLength: 3, maxLength: 3 });

/** A client that applies its events one by one, and reads again when it is told to. */
async function replicaOf(client, org, { one, filter, fields, sql }, tally) {
  const feed = await subscribe(
    client,
    `subscription { ${one}Changed${filter ? `(${filter})` : ""} { kind nodeId row { ${fields} } } }`,
  );
  const [rows, faults] = [new Map(), []];
  let isStale = true;
  async function catchUp() {
    while (isStale || feed.results.length > 0) {
      if (isStale) {
        const { data } = await client.send(`{ list: ${one}s(first: 100 ${filter ?? ""}) { nodes { ${fields} } } }`);
        if (!data?.list) return;
        rows.clear();
        for (const node of data.list.nodes) rows.set(node.id, node);
        isStale = false;
        continue;
      }
      const [event] = await feed.take(1);
      const { kind, nodeId, row } = event;
      tally[kind] = (tally[kind] ?? 0) + 1;
      if (!kind || (nodeId && idIn(nodeId) >= FOREIGN) || (row?.org ?? org) !== org) faults.push(event);
      if (kind === "RESYNC") isStale = true;
      else if (row) rows.set(row.id, row);
      else rows.delete(idIn(nodeId));
    }
  }
  let work = Promise.resolve();
  const timer = setInterval(() => {
    work = work.then(catchUp);
  }, 5);
  const stop = () => {
    clearInterval(timer);
    return work;
  };
  onTestFinished(stop);
  await work.then(() => vi.waitUntil(() => !isStale));
  return { sql: `${sql(org)} order by id`, faults, rows: () => [...rows.values()].sort((a, b) => a.id - b.id) };
}

onLoggedServers("two gateways with a change feed", (db) => {
  test("leave every client with what plain SQL gives under its rule, and never with another tenant's row", async () => {
    await createTenants(db);
    await db.sql("insert into team values (3, 'foreign')");
    const server = { live: { pollSeconds: 0.2 } };
    const configuration = await withFeed(db, tenantsConfiguration({ server, Item: { cache: { ttl: 600 } } }));
    const proxies = [await proxyTo(db.url), await proxyTo(db.url)];
    const gateways = await Promise.all(proxies.map((proxy) => serve(proxy, configuration)));
    const [replicas, lives, tally] = [[], [], {}];
    for (const api of gateways) {
      for (const org of [1, 2]) {
        const client = await user(api, org);
        for (const list of LISTS) replicas.push(await replicaOf(client, org, list, tally));
        lives.push({ org, feed: await subscribe(client, LIVE, "WebSocket") });
      }
    }

    const staffs = await Promise.all(gateways.map(staff));
    async function perform({ sql, field, gateway, cut }) {
      if (cut !== undefined) return proxies[cut].cut();
      if (field) return staffs[gateway].send(`mutation { ${field} { __typename } }`);
      // A write may meet a key that is taken, or lose a deadlock.
      const connection = await (db.isMysql ? db.pool.getConnection() : db.pool.connect());
      await connection.query(sql).catch(() => connection.query("rollback"));
      connection.release();
    }
    async function assertConverged() {
      for (const { sql, rows } of replicas) expect(rows(), sql).toEqual(await db.sql(sql));
      for (const { org, feed } of lives) {
        const rows = await db.sql(
          `select item.id, org, n, name from item join team on team.id = team where org = ${org} order by 1`,
        );
        const nodes = rows.map(({ name, ...rest }) => ({ ...rest, inTeam: { name } }));
        expect(feed.results.at(-1)).toEqual({ data: { _live: { items: { totalCount: nodes.length, nodes } } } });
      }
    }
    const calm = fc.sample(writers(ordinary), { seed: SEED, numRuns: 8, unbiased: true });
    const rough = fc.sample(writers(fc.oneof({ weight: 4, arbitrary: ordinary }, sweeping)), {
      seed: SEED + 1,
      numRuns: 8,
      unbiased: true,
    });
    for (const round of calm.flatMap((each, i) => [each, rough[i]])) {
      await Promise.all(
        round.map(async (writes) => {
          for (const write of writes) await perform(write);
        }),
      );
      await vi.waitFor(assertConverged, { timeout: 20_000, interval: 50 });
    }

    expect(replicas.flatMap(({ faults }) => faults)).toEqual([]);
    for (const { org, feed } of lives)
      expect(
        feed.results.flatMap(({ data }) => data?._live.items?.nodes ?? []).filter((node) => node.org !== org),
      ).toEqual([]);
    for (const kind of ["INSERT", "UPDATE", "DELETE", "LEFT", "RESYNC"]) expect(tally[kind], kind).toBeGreaterThan(10);
    expect(gateways.flatMap(({ logs }) => logs).some(({ msg }) => msg === "the change feed is down")).toBe(true);
  });
});
