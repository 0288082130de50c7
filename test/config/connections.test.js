import { expect, test } from "vitest";
import { onServers } from "../support/databases.js";
import { serve } from "../support/gateway.js";

onServers("connections", (db) => {
  test("a connection may be given in parts, or as a JDBC URL", async () => {
    const { hostname: host, port, username: user, password } = new URL(db.url);
    const jdbc = `jdbc:${db.pick("postgresql", "mariadb")}://${host}:${port}/${db.database}?user=${user}&password=${password}`;
    const sql = `select ${db.pick("current_database()", "database()")} as name`;
    const api = await serve(db, {
      connections: {
        parts: { driver: db.pick("postgres", "mysql"), host, port, user, password, database: db.database },
        jdbc: { url: jdbc },
      },
      statements: { a: { sql, connection: "parts" }, b: { sql, connection: "jdbc" } },
    });
    expect(await api.data("{ a { name } b { name } }")).toEqual({
      a: [{ name: db.database }],
      b: [{ name: db.database }],
    });
  });
});
