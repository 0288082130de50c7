import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { describe, expect, test } from "vitest";
import { projectFor, ROOT, rowgate, rowgateServe } from "../support/cli.js";
import { onServers } from "../support/databases.js";
import { folderWith } from "../support/files.js";
import { createShop, shopConfiguration } from "../support/shop.js";

onServers("the commands", (db) => {
  test("check passes a sound file; check and serve refuse a bad one with the same list", async () => {
    await createShop(db);
    expect(await rowgate(["check"], { cwd: projectFor(db, shopConfiguration()) })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("2 rowsets"),
      stderr: "",
    });
    const cwd = projectFor(db, { rowsets: { A: { table: "nothing" }, B: { table: "product", key: "nope" } } });
    const checked = await rowgate(["check"], { cwd });
    expect(checked).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^gateway.json:9: error.*gateway.json:13: error.*2 problems/s),
    });
    expect(await rowgate(["serve"], { cwd })).toEqual(checked);
  });

  test("schema --check fails on a stale file, and lists the breaking changes", async () => {
    await createShop(db);
    const cwd = projectFor(db, shopConfiguration());
    await rowgate(["schema", "--out", "out/schema.graphql"], { cwd });
    expect((await rowgate(["schema"], { cwd })).stdout).toBe(readFileSync(`${cwd}/out/schema.graphql`, "utf8"));
    const check = () => rowgate(["schema", "--out", "out/schema.graphql", "--check"], { cwd });
    expect((await check()).code).toBe(0);
    await db.sql("alter table product drop column note");
    expect(await check()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/is stale.*Product.note was removed/s),
    });
  });

  test("an unreachable database gets one line, without the password", async () => {
    const closed = createServer().listen(0, "127.0.0.1");
    await once(closed, "listening");
    const url = Object.assign(new URL(db.url), { port: closed.address().port, password: "hunter2" }).href;
    closed.close();
    const { code, stderr } = await rowgate(["serve"], { cwd: projectFor({ url }, shopConfiguration()) });
    expect(code).toBe(1);
    expect(stderr).toMatch(/^gateway.json:4: error: cannot open connection "db" .*ECONNREFUSED.*\n$/);
    expect(stderr).not.toContain("hunter2");
  });

  test("serve reads .env, and a taken port gets one line", async () => {
    const cwd = folderWith({
      ".env": `\uFEFFDATABASE_URL="${db.url}"\r\n`,
      "gateway.yaml": "connections:\n  db:\n    url: ${DATABASE_URL}\n",
    });
    const api = await rowgateServe([], { cwd });
    expect(await api.data("{ __typename }")).toEqual({ __typename: "Query" });
    const second = await rowgate(["serve", "--port", new URL(api.origin).port], { cwd });
    expect(second).toMatchObject({ code: 1, stderr: expect.stringMatching(/^rowgate: cannot listen.*in use.*\n$/) });
  });
});

describe("the demo", () => {
  test("its tabs lead from a query to a conflict and its resolution, and its data outlives a restart", async () => {
    const cwd = folderWith();
    cpSync(`${ROOT}config`, `${cwd}/config`, { recursive: true, filter: (path) => !path.includes(".data") });
    const api = await rowgateServe([], { cwd });
    const [browse, read, save, conflict, resolve, changeSet] = readdirSync(`${cwd}/config/tabs`).map((name) =>
      readFileSync(`${cwd}/config/tabs/${name}`, "utf8"),
    );
    const pasted = (tab, token) => tab.replace(/"PASTE[^"]*"/, `"${token}"`);

    expect((await api.data(browse)).revenueByCategory[0]).toEqual({
      category: "Green tea",
      revenue: "160.50",
      orders: 3,
    });
    const { _version } = await api.one(read);
    expect((await api.one(pasted(save, _version))).row.price).toBe("9.35");
    const { columns, current } = await api.one(pasted(conflict, _version));
    expect(columns).toEqual([{ name: "price", theirs: "9.35", yours: "7.95", overlaps: true }]);
    expect((await api.one(pasted(resolve, current._version))).row).toEqual({ price: "9.35", stock: 38 });
    expect((await api.one(changeSet)).results).toHaveLength(2);

    const page = await (await fetch(`${api.origin}/graphql`, { headers: { accept: "text/html" } })).text();
    expect(page.includes("mutation Resolve")).toBe(true);

    expect((await rowgate(["check"], { cwd })).code).toBe(0);
    expect((await rowgate(["serve", "--port", "0"], { cwd })).stderr).toMatch(/in use by process/);
    api.child.kill("SIGTERM");
    expect(await api.exited).toBe(0);
    expect((await (await rowgateServe([], { cwd })).one(read)).stock).toBe(38);
  });

  test("a failed init script names its line, and leaves no database behind", async () => {
    const cwd = folderWith({
      "gateway.yaml": "connections:\n  db: { url: 'pglite:data', init: a.sql }\n",
      "a.sql": "create table a (n int);\ncreate tabel b;",
    });
    expect(await rowgate(["serve"], { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/a.sql:2: syntax error/),
    });
    expect(existsSync(`${cwd}/data`)).toBe(false);
  });
});

test("without a configuration, the message says what to do", async () => {
  expect(await rowgate(["check"], { cwd: folderWith() })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^rowgate: .*rowgate init URL.*\n$/),
  });
});
