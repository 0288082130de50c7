import { gql } from "@apollo/client";
import { createOperationDescriptor, fetchQuery } from "relay-runtime";
import { dataIdFromObject, getDataID, keys } from "rowgate/client";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { onDatabases } from "../support/databases.js";
import { EXAMPLES, frontendFor, generate } from "../support/frontend.js";
import { serve } from "../support/gateway.js";
import { ALL_WRITES, createShop, shopConfiguration, withShop } from "../support/shop.js";

const OPERATIONS = {
  // Product 1, category 1, both batches and two of the labels all have `id: 1`.
  Lists: `query Lists {
    products { nodes { _id _version id name price category { _id id name } } }
    batches { nodes { _id _version id name } }
    labels { id label }
  }`,
  Singles: `query Singles {
    product(id: 1) { _id _version id name price }
    category(id: 1) { _id id name }
    batch(productId: 2, id: 1) { _id id name }
  }`,
  SaveProduct: EXAMPLES["src/SaveProduct.graphql"],
  SaveBatch: `mutation SaveBatch($version: Version!, $name: String!) {
    updateBatch(key: { productId: 2, id: 1 }, version: $version, set: { name: $name }) {
      __typename
      ... on BatchSaved { row { _id _version id name } }
      ... on BatchConflict { current { _id _version id name } }
    }
  }`,
};

/** Each is the manual's client. `send` goes to the gateway, `cached` never does, and `names` has one for each entry. */
const CLIENTS = {
  async "Apollo Client"(frontend) {
    await generate(frontend);
    const { client } = await frontend.load("src/apollo.ts");
    return {
      async send(name, variables) {
        const document = gql(OPERATIONS[name]);
        const reply = variables
          ? client.mutate({ mutation: document, variables })
          : client.query({ query: document, fetchPolicy: "network-only" });
        return (await reply).data;
      },
      cached: (name) => client.readQuery({ query: gql(OPERATIONS[name]) }),
      names: () => [...JSON.stringify(client.extract()).matchAll(/"name":"([A-Z]\w*)"/g)].map(([, name]) => name),
    };
  },

  async Graphcache(frontend) {
    await generate(frontend);
    const { client } = await frontend.load("src/urql.ts");
    return {
      async send(name, variables) {
        const { data, error } = await (variables
          ? client.mutation(OPERATIONS[name], variables)
          : client.query(OPERATIONS[name], {}, { requestPolicy: "network-only" }));
        expect(error).toBeUndefined();
        return data;
      },
      cached: (name) => client.readQuery(OPERATIONS[name], {}, { requestPolicy: "cache-only" }).data,
      names: () => [...graphcache.store.data.records.base.values()].flatMap(({ name }) => name ?? []),
    };
  },

  async Relay(frontend) {
    frontend.compileRelay();
    const { environment } = await frontend.load("src/relay.ts");
    const requests = {};
    for (const name of Object.keys(OPERATIONS))
      requests[name] = (await frontend.load(`src/__generated__/${name}.graphql.ts`)).default;
    const cached = (name, variables = {}) =>
      environment.lookup(createOperationDescriptor(requests[name], variables).fragment).data;
    return {
      async send(name, variables) {
        if (!variables) return fetchQuery(environment, requests[name], {}).toPromise();
        await environment
          .executeMutation({ operation: createOperationDescriptor(requests[name], variables) })
          .toPromise();
        return cached(name, variables);
      },
      cached,
      names: () => Object.values(environment.getStore().getSource().toJSON()).flatMap(({ name }) => name ?? []),
    };
  },
};

// Graphcache shows its store only to the functions that it is configured with.
const graphcache = vi.hoisted(() => ({ store: undefined }));
vi.mock("@urql/exchange-graphcache", async (importOriginal) => {
  const original = await importOriginal();
  const products = (_result, _args, store) => {
    graphcache.store = store;
  };
  return { cacheExchange: (options) => original.cacheExchange({ ...options, updates: { Query: { products } } }) };
});

async function serveBatches(db) {
  await createShop(db);
  await db.sql(`
    create table batch (product_id integer, id integer, name text not null, primary key (product_id, id));
    insert into batch values (1, 1, 'Spring'), (2, 1, 'Autumn')`);
  const configuration = shopConfiguration({
    rowsets: { Batch: { table: "batch", writes: ALL_WRITES } },
    statements: { labels: { sql: "select category_id as id, lower(name) as label from product order by name" } },
  });
  return withShop(await serve(db, configuration));
}

const RELAY_SOURCE = Object.values(OPERATIONS)
  .map((operation) => `graphql\`${operation}\`;\n`)
  .join("");

onDatabases(["PGlite"], "client caches", (db) => {
  describe.each(Object.keys(CLIENTS))("%s", (clientName) => {
    let api, client, lists, complaints;
    const product = () => client.cached("Lists").products.nodes[0];
    const batchNames = () => client.cached("Lists").batches.nodes.map(({ name }) => name);

    beforeEach(async () => {
      complaints = [vi.spyOn(console, "warn"), vi.spyOn(console, "error")];
      api = await serveBatches(db);
      client = await CLIENTS[clientName](await frontendFor(api, { "src/Screen.ts": RELAY_SOURCE }));
      lists = await client.send("Lists");
    });

    afterEach(() => {
      const calls = complaints.flatMap((spy) => spy.mock.calls);
      vi.restoreAllMocks();
      expect(calls).toEqual([]);
    });

    test("keeps one entry a row, whatever its `id`, and none for what is not a row", async () => {
      await client.send("Singles");
      expect(client.names().sort()).toEqual(["Assam", "Autumn", "Cups", "Mug", "Sencha", "Spring", "Tea"]);
      for (const name of ["Lists", "Singles"])
        expect(client.cached(name)).toMatchObject(await api.data(OPERATIONS[name]));
    });

    test("updates the entry from a saved row", async () => {
      const version = lists.products.nodes[0]._version;
      await client.send("SaveProduct", { id: 1, version, set: { price: "9.00" } });
      expect(product()).toMatchObject({ price: "9.00", _version: await api.token(), category: { name: "Tea" } });

      await client.send("SaveBatch", { version: lists.batches.nodes[1]._version, name: "Winter" });
      expect(batchNames()).toEqual(["Spring", "Winter"]);
    });

    test("updates the entry from a conflict's current row", async () => {
      await db.sql("update product set price = 7 where id = 1; update batch set name = 'Theirs' where product_id = 2");
      const version = lists.products.nodes[0]._version;
      const { updateProduct } = await client.send("SaveProduct", { id: 1, version, set: { price: "9.00" } });
      expect(updateProduct.columns).toMatchObject([{ name: "price", theirs: "7.00", yours: "9.00", overlaps: true }]);
      expect(product()).toMatchObject({ price: "7.00", _version: await api.token() });

      await client.send("SaveBatch", { version: lists.batches.nodes[1]._version, name: "Winter" });
      expect(batchNames()).toEqual(["Spring", "Theirs"]);
    });
  });

  test("the manual's clients compile, so the exports have the types that the libraries expect", async () => {
    const frontend = await frontendFor(await serveBatches(db));
    await generate(frontend);
    frontend.typeCheck("src/apollo.ts", "src/urql.ts", "src/relay.ts", "src/watch.ts");
  });
});

test("only `_id` identifies an object", () => {
  const identities = (object) => [dataIdFromObject(object), getDataID(object), keys.AnyName(object)];
  expect(identities({ _id: "a", id: "b" })).toEqual(["a", "a", "a"]);
  expect(identities({ id: "b" })).toEqual([undefined, undefined, null]);
});
