import mysql from "mysql2";
import { POOL_SIZE } from "../harness/settings.js";

export function connect(uri) {
  // The callback interface, because the promise wrapper can capture a stack trace for every statement.
  const pool = mysql.createPool({ uri, connectionLimit: POOL_SIZE, trace: false });

  function prepare(sql) {
    return (values) =>
      new Promise((resolve, reject) => {
        pool.execute(sql, values, (error, rows) => (error ? reject(error) : resolve(rows)));
      });
  }

  /** MySQL cannot bind a list. Padding it to a power of two lets a few prepared statements serve every length. */
  function prepareForKeys(sql) {
    const byLength = [];
    return (keys) => {
      const length = 2 ** Math.ceil(Math.log2(keys.length || 1));
      byLength[length] ??= prepare(sql.replace(":keys", `in (${Array(length).fill("?").join(", ")})`));
      return byLength[length](keys.concat(Array(length - keys.length).fill(keys[0] ?? null)));
    };
  }

  return { prepare, prepareForKeys };
}
