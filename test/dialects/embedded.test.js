import { expect, test, vi } from "vitest";
import { onDatabases } from "../support/databases.js";
import { serveShop } from "../support/shop.js";

onDatabases(["PGlite"], "the embedded database", (db) => {
  test("one transaction rolls back while another commits, and only the second's row remains", async () => {
    const api = await serveShop(db);
    const add = (name) => ({ insertCategory: { values: { name } } });
    let second;
    api.beforeQuery = async ({ values }) => {
      if (!values.includes("Tea")) return;
      second = api.accept([add("Kept")]);
      await vi.waitUntil(
        async () => (await (await fetch(`${api.origin}/metrics`)).text()).includes('state="waiting"} 1'),
        5_000,
      );
    };
    expect((await api.accept([add("Lost"), add("Tea")])).code).toBe("UNIQUE_VIOLATION");
    await second;
    expect(await db.column("select name from category where id > 2")).toEqual(["Kept"]);
  });
});
