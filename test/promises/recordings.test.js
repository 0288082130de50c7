import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { onDatabases } from "../support/databases.js";
import { declarationsOf } from "./declarations.js";
import { FIXED_NAME, RELEASES } from "./releases.js";
import { surfaceOf } from "./surface.js";

// Each release's own build makes its recordings again, so no edit to one goes unnoticed. For a new
// release, `vitest run --update` writes them.

const LEASE_ID_BYTES = 24;
/** Rows that take a token, each with a change that may be made to it. */
const WRITTEN = [
  { type: "Item", list: "items", key: "id", set: { name: "New" } },
  { type: "Maker", list: "makers", key: "code", set: { name: "New" } },
  { type: "Stock", list: "inventory", key: "itemId day bin", set: { units: "9" } },
  { type: "DearItem", list: "dearItems", key: "id", set: { name: "New" } },
  { type: "Offer", list: 'offers(least: "2")', key: "id", set: { name: "New" } },
];
const SORTED = "name size price sold weight ratio active made opensAt seenAt image".split(" ");

/** What clients keep: ids, tokens and cursors, each with what it stands for. */
async function keptByClients(api) {
  const rows = [];
  for (const { type, list, key, set } of WRITTEN) {
    const { nodes } = await api.one(`{ ${list} { nodes { _id _version ${key} } } }`);
    rows.push(...nodes.map(({ _id, _version, ...rest }) => ({ type, id: _id, token: _version, key: rest, set })));
  }
  const cursors = [];
  for (const [list, orderBy] of [
    ...SORTED.map((field) => ["items", `{ ${field}: DESC }`]),
    ["inventory", "[]"],
    ["makers", "[]"],
  ]) {
    const [first, ...rest] = (await api.one(`{ ${list}(orderBy: ${orderBy}) { edges { cursor node { _id } } } }`))
      .edges;
    cursors.push({ list, orderBy, cursor: first.cursor, following: rest.map(({ node }) => node._id) });
  }
  return { rows, cursors };
}

/** A lease on a row and one on a table, with ids that are the same each time. */
async function leases(api, db) {
  const { randomBytes } = crypto;
  let taken = 0;
  const steady = vi
    .spyOn(crypto, "randomBytes")
    .mockImplementation((size, ...rest) =>
      size === LEASE_ID_BYTES ? Buffer.alloc(size, ++taken) : randomBytes(size, ...rest),
    );
  syncBuiltinESMExports();
  onTestFinished(() => {
    steady.mockRestore();
    syncBuiltinESMExports();
  });
  const row = await api.one("mutation { lockItem(key: { id: 1 }) { ... on ItemLocked { lease { id } } } }");
  const table = await api.one("mutation { lockMakers(scope: TABLE) { ... on MakerLocked { lease { id } } } }");
  const stored = await db.sql(
    "select resource, lease, scope, table_name from rowgate_leases where format is null order by scope",
  );
  return { row: row.lease.id, table: table.lease.id, stored };
}

async function leaseTableOf(build, db) {
  const { builtInDialects, builtInProviders } = await build.import();
  const statements = [];
  const run = async (text) => {
    if (!text.startsWith("select")) statements.push(text.replace(/\s+/g, " "));
    return { rows: [] };
  };
  await builtInProviders.lease.leases.migrate({ dialect: await builtInDialects[db.pick("postgres", "mysql")](), run });
  return statements;
}

for (const release of RELEASES) {
  const { build, commit } = release;
  const record = (name, value) =>
    expect(typeof value === "string" ? value : `${JSON.stringify(value, null, 2)}\n`).toMatchFileSnapshot(
      release.path(name),
    );

  describe.runIf(build)(`release ${commit}`, () => {
    test("has the recorded names and types", async () => {
      await record("recorded/surface.txt", `${(await surfaceOf(build)).join("\n")}\n`);
      await record("recorded/declarations.d.ts", declarationsOf(build));
    });

    onDatabases(
      ["PostgreSQL", "MySQL"],
      "its recordings",
      (db) => {
        // The first release cannot connect to MySQL itself.
        test.runIf(db.pick(true, true, false))("are what it makes", async () => {
          const recordHere = (name, value) => record(release.recording(db, name), value);
          const leaseTable = await leaseTableOf(build, db);
          await recordHere("lease-table.json", leaseTable);
          const fromTheStart = async (name, use) => {
            await db.empty();
            await release.fill(db, leaseTable);
            return build.serving(release.path(`${name}.yaml`), db, use);
          };
          for (const name of release.configurations) {
            const answers = await fromTheStart(name, async (api) => {
              await recordHere(
                `${name}.graphql`,
                await build.command(["schema", "--config", release.path(`${name}.yaml`)], db),
              );
              const all = {};
              for (const request of release.requests[name]) all[request] = await api.answer(request);
              return all;
            });
            await recordHere(`${name}.answers.json`, answers);
          }
          await recordHere("kept.json", await fromTheStart("open", keptByClients));
          await recordHere("leases.json", await fromTheStart("open", (api) => leases(api, db)));
          await recordHere("program.json", await build.runProgram(release, db, leaseTable));
        });
      },
      FIXED_NAME,
    );
  });
}
