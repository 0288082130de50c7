import { buildSchema, findBreakingChanges, findDangerousChanges } from "graphql";
import { describe, expect, test } from "vitest";
import { onDatabases } from "../support/databases.js";
import { folderWith } from "../support/files.js";
import { comparisonWith } from "./declarations.js";
import { FIXED_NAME, PRESENT, RELEASES } from "./releases.js";
import { surfaceOf } from "./surface.js";

// Programs written against a release keep working, and what it stored keeps opening.

const OUTCOME = "{ __typename ... on Conflict { reason columns { name } } ... on Rejected { code } }";

function update(api, { type, key, token, set }, lease) {
  const more = lease ? `, lease: "${lease}"` : "";
  return api.one(
    `mutation ($key: ${type}Key!, $token: Version!, $set: ${type}Patch!) {
      update${type}(key: $key, version: $token, set: $set${more}) ${OUTCOME} }`,
    { key, token, set },
  );
}

for (const release of RELEASES) {
  const open = release.path("open.yaml");

  describe(`what release ${release.commit} offered`, () => {
    test("each export, flag and configuration key is still there", async () => {
      const present = new Set(await surfaceOf(PRESENT));
      const released = release.read("recorded/surface.txt").trim().split("\n");
      expect(released.filter((line) => !present.has(line))).toEqual([]);
    });

    test("each type still fits, and any new member is optional", async () => {
      const declarations = release.read("recorded/declarations.d.ts");
      await PRESENT.compile(comparisonWith(declarations));
      const withoutMember = declarations.replace(/^ +readonly hasLateral: boolean;$/m, "");
      await expect(PRESENT.compile(comparisonWith(withoutMember))).rejects.toThrow(/hasLateral/);
    });

    test.runIf(release.build)("an embedded folder that it made opens whole", async () => {
      const folder = { url: `pglite:${folderWith()}/data` };
      const everything = "{ items { nodes { _id _version name tags } } inventory { nodes { _version } } }";
      const [before, { lease, rows }] = await release.build.serving(open, folder, async (api) => {
        await api.one('mutation { insertItem(values: { name: "Stored", tags: [1] }) { __typename } }');
        const lock = "mutation { lockItem(key: { id: 4 }) { ... on ItemLocked { lease { id } rows { _version } } } }";
        return [await api.answer(everything), await api.one(lock)];
      });
      expect(before.data.items.nodes).toHaveLength(4);
      await PRESENT.serving(open, folder, async (api) => {
        expect(await api.answer(everything)).toEqual(before);
        const change = { type: "Item", key: { id: 4 }, token: rows[0]._version, set: { name: "Opened" } };
        expect((await update(api, change)).reason).toBe("LOCKED");
        expect((await update(api, change, lease.id)).__typename).toBe("ItemSaved");
      });
    });
  });

  onDatabases(
    ["PGlite", "PostgreSQL", "MySQL"],
    `what release ${release.commit} made`,
    (db) => {
      const recorded = (name) => JSON.parse(release.read(release.recording(db, name)));

      test.each(release.configurations)("%s.yaml has no breaking change, and gives the same answers", async (name) => {
        await release.fill(db);
        await PRESENT.serving(release.path(`${name}.yaml`), db, async (api) => {
          const schemas = [buildSchema(release.read(release.recording(db, `${name}.graphql`))), api.gateway.schema];
          expect(findBreakingChanges(...schemas)).toEqual([]);
          expect(findDangerousChanges(...schemas).filter(({ type }) => type === "ARG_DEFAULT_VALUE_CHANGE")).toEqual(
            [],
          );
          for (const [request, answer] of Object.entries(recorded(`${name}.answers.json`)))
            expect(await api.answer(request), request).toEqual(answer);
        });
      });

      test("each id finds its row, and each cursor its place", async () => {
        await release.fill(db);
        const { rows, cursors } = recorded("kept.json");
        await PRESENT.serving(open, db, async (api) => {
          for (const { type, id, key } of rows) {
            const query = `{ node(id: "${id}") { _id ... on ${type} { ${Object.keys(key)} } } }`;
            expect(await api.one(query)).toEqual({ _id: id, ...key });
          }
          for (const { list, orderBy, cursor, following } of cursors) {
            const { nodes } = await api.one(`{ ${list}(orderBy: ${orderBy}, after: "${cursor}") { nodes { _id } } }`);
            expect(nodes, orderBy).toEqual(following.map((_id) => ({ _id })));
          }
        });
      });

      test.each(["Item", "Maker", "Stock", "DearItem", "Offer"])(
        "each token of %s is accepted, and once stale it tells what changed",
        async (type) => {
          await release.fill(db);
          const rows = recorded("kept.json").rows.filter((row) => row.type === type);
          expect(rows.length).toBeGreaterThan(1);
          await PRESENT.serving(open, db, async (api) => {
            for (const row of rows) {
              expect(await update(api, row)).toEqual({ __typename: `${type}Saved` });
              const columns = Object.keys(row.set).map((name) => ({ name }));
              expect(await update(api, row)).toMatchObject({ reason: "MODIFIED", columns });
            }
          });
        },
      );

      test("its leases still hold", async () => {
        await release.fill(db);
        const { stored, ...leases } = recorded("leases.json");
        const rows = stored.map((row) => `('${Object.values(row).join("', '")}', ${Date.now() + 600_000})`);
        await db.sql(`insert into rowgate_leases (${Object.keys(stored[0])}, expires_at) values ${rows}`);
        const firstOf = (type) => recorded("kept.json").rows.find((row) => row.type === type);
        await PRESENT.serving(open, db, async (api) => {
          for (const [row, lease] of [
            [firstOf("Item"), leases.row],
            [firstOf("Maker"), leases.table],
          ]) {
            expect((await update(api, row)).reason).toBe("LOCKED");
            expect(await api.one(`mutation { renewLease(id: "${lease}") { id } }`)).toEqual({ id: lease });
            expect((await update(api, row, lease)).__typename).toBe(`${row.type}Saved`);
          }
        });
      });

      // An embedded database serves one process.
      test.runIf(!db.isEmbedded)("a program with its own dialect and provider compiles and runs", async () => {
        expect(await PRESENT.runProgram(release, db)).toEqual(recorded("program.json"));
      });
    },
    FIXED_NAME,
  );
}
