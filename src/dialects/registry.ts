import type { Dialect } from "./dialect.js";

const postgres = async (): Promise<Dialect> => (await import("./postgres/index.js")).postgres;
const mysql = async (): Promise<Dialect> => (await import("./mysql/index.js")).mysql;
const pglite = async (): Promise<Dialect> => (await import("./pglite/index.js")).pglite;

/** By URL scheme. A driver is loaded only when a connection asks for it. */
export const builtInDialects = { postgres, postgresql: postgres, mysql, mariadb: mysql, pglite };
