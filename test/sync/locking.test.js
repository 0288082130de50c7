import { expect, test, vi } from "vitest";
import { onServers } from "../support/databases.js";
import { serveShop, update } from "../support/shop.js";

onServers("locking order", (db) => {
  test("sets that name their rows in opposite orders never deadlock", async () => {
    const api = await serveShop(db, { product: { grade: "NONE" } });
    const set = (ids) => api.accept(ids.map((id) => update(id, undefined, { stock: id })));
    const results = await Promise.all(Array.from({ length: 30 }, (_, i) => set(i % 2 ? [1, 2, 3] : [3, 2, 1])));
    expect(results.filter(({ __typename }) => __typename === "ChangesAccepted")).toHaveLength(30);
    expect(api.queries).toHaveLength(30 * 5);
  });

  test("a deadlock between statements is retried", async () => {
    const first = (id) => `update product set stock = stock + 1 where id = ${id}`;
    const second = (id) => `${first(id)} and 'second' = 'second'`;
    const api = await serveShop(db, {
      statements: { up: { sql: [first(1), second(2)] }, down: { sql: [first(2), second(1)] } },
    });
    // Neither asks for its second row until both hold their first.
    const seconds = () => api.queries.filter(({ text }) => text.includes("second")).length;
    api.beforeQuery = ({ text }) => text.includes("second") && vi.waitUntil(() => seconds() >= 2, 10_000);
    await Promise.all(["up", "down"].map((name) => api.data(`mutation { ${name} { __typename } }`)));
    expect(api.queries.length).toBeGreaterThan(4);
    expect(await db.column("select stock from product order by id")).toEqual(["42", "62", "5"]);
  });
});
