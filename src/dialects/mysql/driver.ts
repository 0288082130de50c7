import { connect as connectSocket, isIP } from "node:net";
import mysql, { type ConnectionOptions, type Pool, type PoolConnection } from "mysql2";
import { type Driver, type DriverSettings, SET_UP_MILLISECONDS, type Session } from "../driver.js";
import { MysqlSession } from "./session.js";
import { SORTED_CHARACTERS } from "./spelling.js";

/** Far below the server's limit for all connections together, 16,382 by default. */
const PREPARED_PER_CONNECTION = 100;
const KILL_MILLISECONDS = 2_000;
/** The most bytes that a collation spends on the sort key of one character. */
const SORT_BYTES_PER_CHARACTER = 8;

/** Session variables without which values would not be exact. */
const SETTINGS = Object.entries({
  time_zone: "'+00:00'",
  sql_mode: "concat_ws(',', nullif(@@sql_mode, ''), 'STRICT_ALL_TABLES', 'NO_AUTO_VALUE_ON_ZERO')",
  max_sort_length: `greatest(@@max_sort_length, ${SORTED_CHARACTERS * SORT_BYTES_PER_CHARACTER})`,
  autocommit: "1",
});
const assign = (toText: (name: string, value: string) => string): string =>
  SETTINGS.map(([name, value]) => toText(name, value)).join(", ");
const APPLY = `set ${assign((name, value) => `${name} = ${value}`)}`;
const SAVE_AND_APPLY = `set ${assign((name, value) => `@rowgate_${name} = @@${name}, ${name} = ${value}`)}`;
const RESTORE = `set ${assign((name) => `${name} = @rowgate_${name}`)}`;

export async function connect(settings: DriverSettings): Promise<Driver> {
  const borrowed = settings.borrowedPool as (Pool & { pool?: Pool }) | undefined;
  const pool = borrowed ? (borrowed.pool ?? borrowed) : createPool(settings);
  const hooks = { kill: (id: number) => kill(pool, id), restore: borrowed ? RESTORE : undefined };
  const setUps = new WeakMap<PoolConnection, Promise<unknown>>();
  if (!borrowed) {
    // Set as the connection opens, so that an ORM that shares the pool finds all connections alike.
    pool.on("connection", (connection) => {
      connection.on("error", () => {});
      setUps.set(
        connection,
        new Promise((resolve) => connection.query({ sql: APPLY, timeout: SET_UP_MILLISECONDS }, resolve)),
      );
    });
  }

  return {
    pool: borrowed ?? pool.promise(),
    capacity: pool.config.connectionLimit || settings.pool.max,
    embedded: false,
    // mysql2 sends nothing ahead within a transaction.
    pipelines: (readOnly) => !readOnly && !borrowed && !settings.pooler,
    async acquire(): Promise<Session> {
      const connection = await new Promise<PoolConnection>((resolve, reject) => {
        pool.getConnection((error, acquired) => (error ? reject(error) : resolve(acquired)));
      });
      const session = new MysqlSession(connection, hooks);
      const failure = await (setUps.get(connection) ??
        session.command(SAVE_AND_APPLY, SET_UP_MILLISECONDS).catch((error) => error));
      if (!failure) return session;
      session.destroy();
      throw failure;
    },
    // The server prepares again by itself when a table changes.
    forgetPrepared() {},
    close: () => new Promise((resolve) => (borrowed ? resolve() : pool.end(() => resolve()))),
  };
}

function createPool({ url, tls, pool, pooler, connectSeconds }: DriverSettings): Pool {
  return mysql.createPool({
    uri: url,
    ...(tls && streamForAddress(url)),
    // mysql2 checks the certificate's host name only when it is told to.
    ...(tls && { ssl: { ...tls, verifyIdentity: tls.rejectUnauthorized !== false } as mysql.SslOptions }),
    charset: "utf8mb4_general_ci",
    timezone: "Z",
    connectionLimit: pool.max,
    connectTimeout: connectSeconds * 1000,
    maxPreparedStatements: PREPARED_PER_CONNECTION,
    // The protocol does not promise that a proxy takes a command before it has answered the last.
    pipelining: !pooler,
    enableKeepAlive: true,
    trace: false,
    // Otherwise the server could ask for any file of this machine.
    flags: ["-LOCAL_FILES"],
  });
}

/** For an IP address, mysql2 gives TLS no host, and the certificate would be held against "localhost". */
function streamForAddress(url: string): Pick<ConnectionOptions, "stream"> {
  const { hostname, port } = new URL(url);
  const host = hostname.replace(/^\[|\]$/g, "");
  if (!isIP(host)) return {};
  return {
    stream: () =>
      Object.assign(connectSocket({ host, port: Number(port || 3306), noDelay: true, keepAlive: true }), {
        _host: host,
      }),
  };
}

/** Ends the whole session, as more statements may be queued in it. It uses a connection of its own, since the pool may be full. */
async function kill(pool: Pool, threadId: number): Promise<void> {
  const { connectionConfig } = pool.config as unknown as { connectionConfig: ConnectionOptions };
  const { host, port, socketPath, user, password, ssl, stream } = connectionConfig;
  const options = { host, port, socketPath, user, password, ssl, stream, connectTimeout: KILL_MILLISECONDS };
  const connection = mysql.createConnection(options as ConnectionOptions).on("error", () => {});
  try {
    await connection.promise().query({ sql: `kill ${threadId}`, timeout: KILL_MILLISECONDS });
  } finally {
    connection.destroy();
  }
}
