import { appendFileSync, writeFileSync } from "node:fs";
import { expect, inject, test, vi } from "vitest";
import { projectFor, rowgate, rowgateServe } from "./support/cli.js";
import { onDatabases, onServers } from "./support/databases.js";
import { serve } from "./support/gateway.js";
import { findProgram, freePort, runUnprivileged, serverFolder, startServer } from "./support/programs.js";
import { proxyTo } from "./support/proxy.js";
import { createShop, shopConfiguration, withShop } from "./support/shop.js";
import { subscribe } from "./support/subscriptions.js";

const { Redis: REDIS } = inject("machine").servers;
const STOCK = "subscription { productChanged(filter: { id: { eq: 1 } }) { kind row { stock } } }";
const RESYNC = { kind: "RESYNC", row: null };
const stock = async (api) => (await api.one("{ product(id: 1) { stock } }")).stock;
const setStock = (api, n) => api.update("", { stock: n });
const shared = (url) =>
  shopConfiguration({
    redis: { url },
    product: { cache: { ttl: 600 }, grade: "NONE" },
    rowsets: { Frozen: { table: "product", cursor: "SCROLL_INSENSITIVE" } },
  });

onServers("two gateway processes and Redis", (db) => {
  async function start(urls = [REDIS, REDIS]) {
    await createShop(db);
    return Promise.all(urls.map(async (url) => withShop(await rowgateServe([], { cwd: projectFor(db, shared(url)) }))));
  }

  test.runIf(REDIS)("events, cache flushes and snapshots reach the other one", async () => {
    const [a, b] = await start();
    const feed = await subscribe(b, STOCK, "WebSocket");
    const { endCursor } = (await a.one("{ frozens(first: 2) { pageInfo { endCursor } } }")).pageInfo;
    expect(await stock(b)).toBe(40);
    await db.sql("update product set stock = 0");
    expect(await stock(b)).toBe(40);
    await setStock(a, 1);
    expect(await feed.take(1)).toEqual([{ kind: "UPDATE", row: { stock: 1 } }]);
    expect(await stock(b)).toBe(1);
    a.child.kill("SIGKILL");
    expect(await b.one(`{ frozens(after: "${endCursor}") { nodes { stock } } }`)).toEqual({ nodes: [{ stock: 5 }] });
  });

  test.runIf(REDIS).each(["down", "silent"])(
    "while Redis is %s, reads and writes go on uncached; on its return subscribers get RESYNC",
    async (state) => {
      const proxy = await proxyTo(REDIS);
      const [a, b] = await start([proxy.url, proxy.url]);
      const feed = await subscribe(b, STOCK);
      await stock(b);
      proxy.state = state;
      if (state === "down") proxy.cut();
      await vi.waitUntil(() => b.stdout.includes("Redis is down"), 10_000);
      for (const n of [1, 2]) {
        await setStock(a, n);
        expect(await stock(b)).toBe(n);
      }
      proxy.state = "up";
      expect(await feed.take(1)).toEqual([RESYNC]);
      await vi.waitUntil(() => a.stdout.includes("Redis is back"), 10_000);
      expect(await stock(b)).toBe(2);
      await setStock(a, 3);
      await vi.waitUntil(() => feed.results.at(-1)?.data.productChanged.row?.stock === 3, 10_000);
    },
  );

  test.runIf(REDIS)("a replica that was cut off alone makes the others flush when it returns", async () => {
    const proxy = await proxyTo(REDIS);
    const [a, b] = await start([proxy.url, REDIS]);
    const feed = await subscribe(b, STOCK);
    await stock(b);
    proxy.state = "down";
    proxy.cut();
    await setStock(a, 1);
    proxy.state = "up";
    expect(await feed.take(1)).toEqual([RESYNC]);
    expect(await stock(b)).toBe(1);
  });
});

onDatabases(["PostgreSQL"], "--workers", (db) => {
  test.runIf(REDIS)("workers share a port, one that dies is replaced, and SIGTERM ends them all", async () => {
    await createShop(db);
    const api = withShop(
      await rowgateServe(["--workers", "2"], { cwd: projectFor(db, { ...shared(REDIS), log: { level: "debug" } }) }),
    );
    const anyWorker = api.withHeaders({ connection: "close" });
    const pids = () =>
      new Set([...api.stdout.matchAll(/"pid":(\d+)[^\n]*"msg":"statement"/g)].map((match) => Number(match[1])));
    const untilSeen = (count) =>
      vi.waitUntil(
        () =>
          anyWorker.send("{ categories { totalCount } }").then(
            () => pids().size >= count,
            () => false,
          ),
        20_000,
      );
    await untilSeen(2);
    for (let n = 0; n < 4; n++) {
      await setStock(withShop(anyWorker), n);
      await expect.poll(async () => [await stock(anyWorker), await stock(anyWorker)]).toEqual([n, n]);
    }
    process.kill([...pids()][0], "SIGKILL");
    await vi.waitUntil(() => api.stdout.includes("is replaced"), 10_000);
    await untilSeen(3);
    api.child.kill("SIGTERM");
    expect(await api.exited).toBe(0);
  });

  test("it refuses, with the reason, an embedded database and shared features without redis", async () => {
    await createShop(db);
    const refusal = async (cwd) => rowgate(["serve", "--workers", "2", "--port", "0"], { cwd });
    expect(await refusal(projectFor({ url: "pglite:memory" }, {}))).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/embedded database serves one process/),
    });
    expect(await refusal(projectFor(db, { ...shared(), redis: undefined }))).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/needs `redis`.*caches and snapshots and subscriptions/),
    });
    const faulty = await refusal(projectFor(db, { rowsets: { A: { table: "nothing" } } }));
    expect([faulty.code, faulty.stderr.match(/error:/g).length]).toEqual([1, 1]);
  });
});

onDatabases(findProgram("initdb") ? ["PostgreSQL"] : [], "a streaming replica", (db) => {
  test("queries go to it and fall back to the primary; writes, their selections, events and cache fills never do", async () => {
    const [cwd, primaryPort, replicaPort] = [serverFolder(), await freePort(), await freePort()];
    const run = (folder, port) =>
      startServer(
        "postgres",
        ["-D", folder, "-p", port, "-c", "listen_addresses=127.0.0.1", "-c", "unix_socket_directories="],
        { cwd, port, signal: "SIGQUIT" },
      );
    const [url, replicaUrl] = [primaryPort, replicaPort].map(
      (port) => `postgres://postgres@127.0.0.1:${port}/postgres`,
    );
    const sql = async (at, text) => {
      const pool = db.poolAt(at);
      return pool.query(text).finally(() => pool.end());
    };
    runUnprivileged("initdb", ["-D", "primary", "-U", "postgres", "-A", "trust", "--no-sync"], cwd);
    // A copy of a primary that has never run is a backup of it.
    runUnprivileged("cp", ["-a", "primary", "replica"], cwd);
    writeFileSync(`${cwd}/replica/standby.signal`, "");
    appendFileSync(`${cwd}/replica/postgresql.auto.conf`, `primary_conninfo = '${url}'\n`);
    await run("primary", primaryPort);
    await vi.waitFor(() => createShop({ serial: db.serial, sql: (text) => sql(url, text) }), 20_000);
    const stopReplica = await run("replica", replicaPort);
    await vi.waitFor(async () => expect((await sql(replicaUrl, "select * from product")).rowCount).toBe(3), 20_000);
    await sql(replicaUrl, "select pg_wal_replay_pause()");

    const configuration = shopConfiguration({
      connection: { replicas: [replicaUrl] },
      product: { grade: "NONE" },
      rowsets: { Cached: { table: "product", cache: { ttl: 600 } } },
    });
    const api = withShop(await serve({ url }, configuration));
    const feed = await subscribe(
      api,
      'subscription { productChanged(filter: { category: { name: { eq: "Leaf" } } }) { row { category { name } } } }',
    );
    await sql(url, "update category set name = 'Leaf' where id = 1");
    const saved = await api.one(
      "mutation { updateProduct(key: { id: 1 }, set: { stock: 1 }) { ... on ProductSaved { row { category { name } } } } }",
    );
    expect([saved, ...(await feed.take(1))]).toEqual(Array(2).fill({ row: { category: { name: "Leaf" } } }));
    expect(await api.data("{ product(id: 1) { stock } cached(id: 1) { stock } }")).toEqual({
      product: { stock: 40 },
      cached: { stock: 1 },
    });

    await sql(replicaUrl, "select pg_wal_replay_resume()");
    await expect.poll(() => stock(api), { timeout: 10_000 }).toBe(1);
    await stopReplica();
    await setStock(api, 2);
    expect(await stock(api)).toBe(2);
    expect(await stock(await serve({ url }, configuration))).toBe(2);
  });
});
