import { expect, test } from "vitest";
import { onDatabases } from "../support/databases.js";
import { isMultiplexed, isTree, plainDialects, serve, together, withoutTime } from "../support/gateway.js";
import { proxyTo } from "../support/proxy.js";
import { AUTH, signedIn } from "../support/tokens.js";

const ORGS = [1, 2, 3, 4];
const NESTED = `query ($from: Int) { projects(first: 2, filter: { id: { gte: $from } }) { totalCount nodes { id name
  issues(first: 2, orderBy: { title: DESC }) { totalCount pageInfo { hasNextPage } nodes { title tags due author { name } } } } } }`;

/** Each organization has three projects with three issues, whose authors may be another's. */
async function start(db, { Issue, Person, ...rest } = {}) {
  await db.sql(`create table person (handle text primary key, org integer not null, name text);
    create table project (org integer, id integer, name text, primary key (org, id));
    create table issue (id bigint primary key, org integer not null, project_id bigint, author text, title text, tags text[], due date);
    insert into person select 'p"{' || n, n, 'Zoë ' || n from generate_series(1, 4) n;
    insert into project select o, p, 'project ' || p || ' of ' || o from generate_series(1, 4) o, generate_series(1, 3) p;
    insert into issue select 100 * org + 10 * id + n, org, id, nullif('p"{' || (org + n - 2), 'p"{0'), org || ' ' || n,
      array['a b', null], date '2025-01-01' + n from project, generate_series(1, 3) n`);
  const own = { allow: "user", where: { user: "org = :claims.sub" } };
  const configuration = {
    auth: AUTH,
    rowsets: {
      Project: {
        table: "project",
        ...own,
        references: { issues: { to: "Issue", match: { org: "org", id: "project_id" }, many: true } },
      },
      Issue: {
        table: "issue",
        ...own,
        columns: { author: { name: "handle" } },
        references: { author: { to: "Person", match: { author: "handle" } } },
        ...Issue,
      },
      Person: { table: "person", ...own, ...Person },
    },
    ...rest,
  };
  const [api, plain] = [await serve(db, configuration), await serve(db, configuration, { dialects: plainDialects })];
  const callers = new Map();
  for (const org of ORGS) {
    callers.set(org, await signedIn(api, { sub: org, roles: ["user"] }));
    await callers.get(org).data("{ __typename }");
  }
  const withoutIds = (replies) => JSON.parse(JSON.stringify(replies).replace(/"id":"[\da-f-]{36}"/g, '"id":""'));

  /** Asks until the gateway has learned to save statements, and holds each reply against that of one which saves none. */
  async function ask(orgs, query = NESTED, rounds = 3) {
    const requests = orgs.map((org) => [callers.get(org), query, { from: 1 + (org % 2) }]);
    const expected = [];
    for (const request of requests) expected.push(...(await together(plain, [request])));
    for (let round = 0; round < rounds; round++) {
      api.queries.length = 0;
      expect(withoutIds(await together(api, requests))).toEqual(withoutIds(expected));
    }
    return expected;
  }
  return { api, ask };
}

onDatabases(["PostgreSQL"], "a request that arrives alone", (db) => {
  test.each([
    [NESTED, 2],
    [
      "{ project(org: 2, id: 1) { issues { nodes { author { name } } } none: issues(filter: { id: { lt: 0 } }) { nodes { author { name } } } } }",
      1,
    ],
    ["{ project(org: 1, id: 1) { issues { nodes { id } } } }", 1],
  ])("reads its references with their parents: %s", async (query, statements) => {
    const { api, ask } = await start(db);
    const [reply] = await withoutTime(() => ask([2], query));
    expect(reply.errors).toBeUndefined();
    expect([api.queries.length, api.queries.filter(isTree).length]).toEqual([statements, 1]);
  });

  test("sees each level under its rule", async () => {
    const { ask } = await start(db);
    const [{ data }] = await withoutTime(() => ask([2], "{ issues(first: 3) { nodes { author { name } } } }"));
    expect(data.issues.nodes).toEqual([{ author: null }, { author: { name: "Zoë 2" } }, { author: null }]);
  });

  test.each([
    ["fails", { where: { user: "1 / (org - :claims.sub) = 0" } }, "errors"],
    ["is closed to the caller", { allow: "staff", where: undefined }, "errors"],
    ["is cached", { cache: { ttl: 60 } }, "data"],
  ])("keeps the rest of its reply if a level %s", async (_name, Person, part) => {
    const { ask } = await start(db, { Person });
    const [reply] = await ask([2]);
    expect([reply.data.projects.nodes.length, part in reply]).toEqual([2, true]);
  });

  test("has the limit on rows that it has level by level", async () => {
    const { ask } = await start(db, { limits: { responseRows: 8 } });
    // The tree holds the rows that only tell of a next page, and the counts.
    expect((await ask([2]))[0].errors).toBeUndefined();
    const [{ errors }] = await ask([2], "{ projects { nodes { issues { nodes { id } } } } }");
    expect(errors[0].extensions.code).toBe("LIMIT_EXCEEDED");
  });
});

onDatabases(["PostgreSQL"], "on a server, reads", (db) => {
  test("of a slow level get their own time limit, and the levels above are served", async () => {
    const Person = { where: { user: "(select true from pg_sleep(20))" } };
    const { api, ask } = await start(db, { Person, limits: { statementSeconds: 1 } });
    const [{ data, errors }] = await ask([2], "{ issue(id: 212) { title author { name } } }", 2);
    expect([data.issue.title, errors[0].extensions.code, api.queries.some(isTree)]).toEqual(["2 2", "TIMEOUT", true]);
  });

  test("of several tenants share a statement for each level, and each has its own rows", async () => {
    const { api, ask } = await start(db);
    const replies = await withoutTime(() => ask(ORGS));
    expect(api.queries.map(isMultiplexed)).toEqual(Array(5).fill(true));
    expect(replies.map(({ data }) => data.projects.nodes[0].name)).toEqual(
      ORGS.map((org) => `project ${1 + (org % 2)} of ${org}`),
    );
  });

  test("of one key are judged under each caller's claims", async () => {
    const { api, ask } = await start(db);
    const replies = await withoutTime(() => ask(ORGS, "{ issue(id: 211) { title } }"));
    expect(replies.map(({ data }) => data.issue)).toEqual([null, { title: "2 1" }, null, null]);
    expect(api.queries.map(isMultiplexed)).toEqual([true]);
  });

  test.each([
    ["rows", { responseRows: 50 }, "select 1000 + n, 3, 1, null, 'x' from generate_series(1, 60) n"],
    [
      "bytes",
      { responseBytes: 100_000 },
      "select 1000 + n, 3, 1, null, repeat('x', 1000000) from generate_series(1, 20) n",
    ],
  ])("do not share one tenant's excess of %s", async (_name, limits, select) => {
    const { api, ask } = await start(db, { limits });
    const query = "{ projects { nodes { issues { nodes { title } } } } }";
    await withoutTime(async () => {
      await ask(ORGS, query);
      await db.sql(`insert into issue (id, org, project_id, author, title) ${select}`);
      const replies = await ask(ORGS, query, 1);
      expect(replies.map(({ errors }) => errors?.[0].extensions.code)).toEqual([
        undefined,
        undefined,
        "LIMIT_EXCEEDED",
        undefined,
      ]);
    });
    expect(api.queries.filter(isMultiplexed)).toHaveLength(2);
  });

  test("whose rule cannot be multiplexed are served all the same", async () => {
    // With a column in the claim's place, this sum would belong to the outer select.
    const { ask } = await start(db, {
      Issue: { where: { user: "org = (select sum(:claims.sub) from (values (1)) one)" } },
    });
    const replies = await withoutTime(() => ask(ORGS, "{ issues(first: 1) { nodes { title } } }", 4));
    expect(replies.map(({ data }) => data.issues.nodes[0].title)).toEqual(ORGS.map((org) => `${org} 1`));
  });

  test("give the same text however their rows are cut into packets", async () => {
    await db.sql(`create table t (id integer primary key, a text, b text);
      insert into t select n, case when n % 7 > 0 then repeat('é', n % 9) || repeat('x', n % 17) end, repeat('𝄞', n * n % 5000)
      from generate_series(1, 300) n`);
    const proxy = await proxyTo(db.url);
    const api = await serve(proxy, { rowsets: { Thing: { table: "t" } } });
    const read = async (first, fields) => (await api.one(`{ things(first: ${first}) { nodes { ${fields} } } }`)).nodes;
    expect(await read(300, "id a b")).toEqual(await db.sql("select * from t order by id"));
    for (const bytes of [1, 3, 7, 50]) {
      proxy.bytesAtOnce = bytes;
      expect(await read(12, "id a")).toEqual(await db.sql("select id, a from t order by id limit 12"));
    }
  });
});
