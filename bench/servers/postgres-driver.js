import pg from "pg";
import { POOL_SIZE } from "../harness/settings.js";

export function connect(connectionString) {
  const pool = new pg.Pool({ connectionString, max: POOL_SIZE, idleTimeoutMillis: 0 });
  let statements = 0;

  function prepare(sql) {
    const name = `statement_${++statements}`;
    let parameters = 0;
    const text = sql.replaceAll("?", () => `$${++parameters}`);
    return async (values) => (await pool.query({ name, text, values })).rows;
  }

  function prepareForKeys(sql) {
    const select = prepare(sql.replace(":keys", "= any(?)"));
    return (keys) => select([keys]);
  }

  return { prepare, prepareForKeys };
}
