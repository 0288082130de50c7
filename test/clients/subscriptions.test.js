import { expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { onDatabases } from "../support/databases.js";
import { frontendFor, generate } from "../support/frontend.js";
import { serveShop, withShop } from "../support/shop.js";
import { metric } from "../support/subscriptions.js";
import { AUTH, sign, signedIn } from "../support/tokens.js";

const hasSubscriber = (api) => vi.waitUntil(async () => (await metric(api, "rowgate_subscribers")) === 1, 15_000);
const isCalled = (spy) => vi.waitUntil(() => spy.mock.calls.length > 0, 15_000);

onDatabases(["PGlite"], "the manual's subscribers", (db) => {
  test("graphql-ws signs in, shows the gateway's writes alone, and reads again on RESYNC", async () => {
    const allow = { read: ["staff"], write: ["staff"] };
    const api = await serveShop(db, {
      auth: AUTH,
      product: { allow },
      statements: { clear: { sql: "update product set stock = 0", touches: ["Product"], allow: ["staff"] } },
    });
    const claims = { sub: 1, roles: ["staff"] };
    const staff = withShop(await signedIn(api, claims));
    vi.stubGlobal("WebSocket", WebSocket);
    onTestFinished(() => vi.unstubAllGlobals());
    const { watchProducts } = await (await frontendFor(api)).load("src/watch.ts");
    const [show, readAgain] = [vi.fn(), vi.fn()];
    onTestFinished(watchProducts(await sign(claims), show, readAgain));
    await hasSubscriber(staff);

    await db.sql("update product set price = 1 where id = 2");
    await staff.update(await staff.token(), { price: "9.00" });
    await isCalled(show);
    expect(readAgain).not.toHaveBeenCalled();
    await staff.data("mutation { clear { __typename } }");
    await isCalled(readAgain);
    expect(show.mock.calls).toMatchObject([[{ kind: "UPDATE", row: { name: "Sencha", price: "9.00" } }]]);
  });

  test("urql subscribes over server-sent events, and an event updates its cache", async () => {
    const api = await serveShop(db);
    const frontend = await frontendFor(api);
    await generate(frontend);
    const { client } = await frontend.load("src/urql.ts");
    const query = "{ product(id: 1) { _id price } }";
    await client.query(query, {});
    const onEvent = vi.fn();
    const subscription = client.subscription("subscription { productChanged { row { _id price } } }", {});
    onTestFinished(subscription.subscribe(onEvent).unsubscribe);
    await hasSubscriber(api);

    await api.update(await api.token(), { price: "9.00" });
    await isCalled(onEvent);
    expect(client.readQuery(query, {}, { requestPolicy: "cache-only" }).data.product.price).toBe("9.00");
  });
});
