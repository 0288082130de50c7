import { isScalarType, isSpecifiedScalarType } from "graphql";
import { auditServer } from "graphql-http";
import { createOperationDescriptor, fetchQuery, getSelector } from "relay-runtime";
import { scalars } from "rowgate/client";
import { expect, test } from "vitest";
import { onDatabases } from "../support/databases.js";
import { frontendFor, generate } from "../support/frontend.js";
import { serve } from "../support/gateway.js";
import { ALL_WRITES, createShop, serveShop, shopConfiguration } from "../support/shop.js";

const withoutComments = (code) => code.replace(/\/\*.*?\*\/|\/\/[^\n]*/gs, "");

onDatabases(["PGlite"], "clients' tools", (db) => {
  test("Code Generator's output compiles under strict TypeScript, with no any", async () => {
    await createShop(db);
    await db.sql(`
      create type mood as enum ('calm', 'keen');
      create table sample (
        id bigint primary key, amount numeric not null, day date not null, clock time not null,
        local timestamp not null, instant timestamptz not null, uuid uuid not null, bytes bytea not null,
        json jsonb not null, mood mood not null, counts integer[])`);
    const api = await serve(
      db,
      shopConfiguration({
        rowsets: { Sample: { table: "sample", writes: ALL_WRITES } },
        statements: { restock: { sql: "update product set stock = :stock returning id, stock" } },
      }),
    );
    const served = Object.values(api.gateway.schema.getTypeMap())
      .filter((type) => isScalarType(type) && !isSpecifiedScalarType(type))
      .map(({ name }) => name);
    expect(Object.keys(scalars).sort()).toEqual(served.sort());

    const frontend = await frontendFor(api, {
      "src/more.graphql": `
        query Samples($filter: SampleFilter, $orderBy: [SampleOrderBy!]) {
          samples(filter: $filter, orderBy: $orderBy) {
            nodes { _version id amount day clock local instant uuid bytes json mood counts }
          }
        }
        mutation Accept($changes: [Change!]!) {
          acceptChanges(changes: $changes) { __typename ... on ChangesConflicted { conflicts { index reason } } }
        }
        subscription Watch { sampleChanged { kind row { id } } }`,
      "src/use.ts": `
        import type { AcceptMutationVariables, SamplesQuery } from "./operations";
        declare const row: NonNullable<SamplesQuery["samples"]>["nodes"][number];
        const { _version, id, amount, day, clock, local, instant, uuid, bytes } = row;
        export const texts: string[] = [_version, id, amount, day, clock, local, instant, uuid, bytes];
        // @ts-expect-error: JSON must be narrowed first.
        row.json.length;
        const deleteProduct = { key: { id: 1 }, version: _version };
        export const one: AcceptMutationVariables = { changes: [{ deleteProduct }] };
        // @ts-expect-error: a change is one of its fields.
        export const two: AcceptMutationVariables = { changes: [{ deleteProduct, deleteCategory: deleteProduct }] };`,
    });
    await generate(frontend);
    expect(
      withoutComments(frontend.read("src/schema.ts") + frontend.read("src/operations.ts")).match(/.*\bany\b.*/g),
    ).toBeNull();
    frontend.typeCheck("codegen.ts", "src/schema.ts", "src/outcome.ts", "src/use.ts");
  });

  test("relay-compiler accepts a paginated, refetchable fragment, and its query turns the pages", async () => {
    const api = await serveShop(db);
    const frontend = await frontendFor(api);
    expect(JSON.parse(frontend.read("relay.config.json")).customScalarTypes).toEqual(scalars);
    frontend.compileRelay();
    const artifact = (name) => `src/__generated__/CategoryProducts${name}.graphql.ts`;
    expect(frontend.read(artifact("_category"))).toContain("readonly price: string;");
    const { default: fragment } = await frontend.load(artifact("_category"));
    const { environment } = await frontend.load("src/relay.ts");

    // What usePaginationFragment does, without React.
    const { operation, identifierInfo } = fragment.metadata.refetch;
    const category = await api.one("{ category(id: 1) { _id id } }");
    const identity = { [identifierInfo.identifierQueryVariableName]: category[identifierInfo.identifierField] };
    const loadNext = async (cursor) => {
      const variables = { ...identity, count: 1, cursor };
      await fetchQuery(environment, operation, variables).toPromise();
      const { node } = environment.lookup(createOperationDescriptor(operation, variables).fragment).data;
      const { edges, pageInfo } = environment.lookup(getSelector(fragment, node)).data.products;
      return { names: edges.map((edge) => edge.node.name), ...pageInfo };
    };
    const first = await loadNext(null);
    expect(first).toMatchObject({ names: ["Assam"], hasNextPage: true });
    expect(await loadNext(first.endCursor)).toMatchObject({ names: ["Assam", "Sencha"], hasNextPage: false });
  });

  test("the graphql-http audits show no error and no warning", async () => {
    const api = await serveShop(db);
    const results = await auditServer({ url: `${api.origin}/graphql` });
    expect(results.length).toBeGreaterThan(50);
    const failed = results.filter(({ status }) => status === "error" || status === "warn");
    expect(failed.map(({ name, reason }) => `${name}: ${reason}`)).toEqual([]);
  });
});
