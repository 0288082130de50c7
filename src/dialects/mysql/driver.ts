import { createRequire } from "node:module";
import mysql, { type ConnectionOptions, type Pool, type PoolConnection, type PoolOptions } from "mysql2";
import { messageOf, StartupError } from "../../common/errors.js";
import { isCertificateError } from "../certificate-faults.js";
import { type Driver, type DriverSettings, SET_UP_MILLISECONDS, type Session } from "../driver.js";
import { ABOUT_ENCRYPTION, Hosts, lacksTls, type Role } from "../hosts.js";
import { type Connections, Liveness } from "../liveness.js";
import { adapt } from "./adapt.js";
import { settingRules } from "./caller-settings.js";
import { isServerError } from "./faults.js";
import { Resetter } from "./reset.js";
import { identify, type Server } from "./server.js";
import { destroy, MysqlSession } from "./session.js";
import { apply, RESTORE, SAVE_AND_APPLY, SELECT_CHARACTER_SETS } from "./settings.js";
import { plainTypeCast } from "./type-cast.js";
import { readMysqlUrl } from "./url.js";

const ASIDE_MILLISECONDS = 2_000;
const ADDRESS_OPTIONS = ["host", "port", "socketPath"] as const;
const HOST_OPTIONS = [...ADDRESS_OPTIONS, "stream", "ssl"];
const SIGN_IN_OPTIONS = [
  ...HOST_OPTIONS,
  ...["user", "password", "password1", "password2", "password3", "authPlugins", "enableCleartextPlugin"],
  ...["allowPublicKeyRetrieval", "serverPublicKey", "connectTimeout", "passwordSha1", "insecureAuth", "localAddress"],
];
/** A server that is stopping or full. */
const PASSING = [1040, 1053, 1203, 3032];
const ACCESS_DENIED = 1045;
const READ_ONLY = [1792, 1836, 1874, 3989];
const OPTION_PREVENTS = 1290;
const WRONG_VALUE = 1231;

export async function connect(given: DriverSettings): Promise<Driver> {
  const { settings, hosts: listed, warnings } = readMysqlUrl(given);
  const borrowed = given.borrowedPool as (Pool & { pool?: Pool }) | undefined;
  const pool = borrowed ? usable(borrowed) : mysql.createPool({ ...listed[0]?.ways[0] });
  if (borrowed) assertCharset(pool);
  const restore = borrowed ? RESTORE : undefined;
  const liveness = new Liveness(connectionsOf(pool), given.connectSeconds);
  pool.on("connection", liveness.opened);
  function use(options: PoolOptions): void {
    Object.assign(configOf(pool), pick(options, HOST_OPTIONS));
    liveness.renew();
  }
  const hosts = new Hosts(listed, "prefer-primary", { probe, use, isRefusal, mayTakeOthers });

  const resetter = new Resetter(setUp);
  const setUps = new WeakMap<PoolConnection, Promise<Server>>();
  let server: Server | undefined;
  let asking: Promise<Server> | undefined;
  async function ask(connection: PoolConnection): Promise<Server> {
    asking ??= identify((text) => setUpQuery(connection, text)).finally(() => {
      asking = undefined;
    });
    server = await asking;
    return server;
  }
  async function setUp(connection: PoolConnection): Promise<Server> {
    // Once the server is known nothing is awaited here, so the settings are first in the connection's queue.
    const known = server ?? (await ask(connection));
    await (borrowed ? borrow(connection) : setUpQuery(connection, apply(known)));
    return known;
  }
  if (!borrowed) {
    // Set as the connection opens, so that an ORM that shares the pool finds all connections alike.
    pool.on("connection", (connection) => {
      connection.on("error", () => {});
      const settingUp = setUp(connection);
      settingUp.catch(() => {});
      setUps.set(connection, settingUp);
    });
  }

  async function acquire(): Promise<Session> {
    const connection = await liveness.take();
    try {
      const { product, collation } = await (setUps.get(connection) ?? setUp(connection));
      return new MysqlSession(connection, product, {
        kill: (id) => kill(connection, id),
        restore,
        resetter,
        collation,
      });
    } catch (error) {
      destroy(connection);
      throw error;
    }
  }

  return {
    pool: borrowed ?? pool.promise(),
    capacity: pool.config.connectionLimit || given.pool.max,
    embedded: false,
    settingRules: settingRules(settings.pooler),
    // mysql2 sends nothing ahead within a transaction.
    pipelines: (readOnly) => !readOnly && !borrowed && !settings.pooler,
    pipelinesWrites: !borrowed && !settings.pooler,
    warnings,
    connectSeconds: settings.connectSeconds && settings.connectSeconds * listed.length,
    acquire: () => hosts.reach(acquire),
    isRefusal,
    isReadOnlyError,
    recheck: liveness.recheck,
    renew() {
      liveness.renew();
      hosts.findWriter();
    },
    adapt: (dialect) => (server ? adapt(dialect, server.product) : dialect),
    async changeLog() {
      const { binlog } = await import("./log/index.js");
      return binlog({
        reach: (open) => hosts.reach(() => open(pick(configOf(pool), SIGN_IN_OPTIONS))),
        findWriter() {
          hosts.findWriter();
          return listed.length > 1;
        },
        leadsTo: (options) => ADDRESS_OPTIONS.every((name) => options[name] === configOf(pool)[name]),
        isUsable: !configOf(pool).stream || typeof configOf(pool).stream === "function",
      });
    },
    // The server prepares again by itself when a table changes.
    forgetPrepared() {},
    async close() {
      await resetter.idle();
      if (borrowed) pool.off("connection", liveness.opened);
      else await new Promise((resolve) => pool.end(resolve));
    },
  };
}

async function borrow(connection: PoolConnection): Promise<void> {
  try {
    await setUpQuery(connection, SAVE_AND_APPLY);
  } catch (error) {
    if (!isServerError(error) || error.errno !== WRONG_VALUE) throw error;
    const [row = []] = await setUpQuery(connection, SELECT_CHARACTER_SETS);
    const other = row.find((name) => name !== "utf8mb4");
    if (other === undefined) throw error;
    throw wrongCharset(
      `has a session in the character set ${other}`,
      "Have the application and the server's init_connect leave it in utf8mb4",
    );
  }
}

function wrongCharset(finding: string, remedy: string): StartupError {
  return new StartupError(`its entry in \`pools\` ${finding}, which would change text. ${remedy}`);
}

/** mysql2 encodes text as its own setting says, whatever the session's is. */
function assertCharset(pool: Pool): void {
  const { charsetNumber } = configOf(pool);
  const names = Object.entries(mysql.Charsets).flatMap(([name, number]) => (number === charsetNumber ? name : []));
  if (names.some((name) => name.startsWith("UTF8MB4"))) return;
  throw wrongCharset(`has the charset ${names[0]?.toLowerCase() ?? charsetNumber}`, 'Give it charset: "utf8mb4"');
}

function setUpQuery(connection: PoolConnection, sql: string): Promise<unknown[][]> {
  const typeCast = plainTypeCast(connection);
  const options = { sql, rowsAsArray: true, nestTables: false, typeCast, timeout: SET_UP_MILLISECONDS };
  return new Promise((resolve, reject) => {
    connection.query(options, (error, rows) => (error ? reject(error) : resolve(rows as unknown[][])));
  });
}

function connectionsOf(pool: Pool): Connections<PoolConnection> {
  return {
    take: () =>
      new Promise((resolve, reject) => {
        pool.getConnection((error, acquired) => (error ? reject(error) : resolve(acquired)));
      }),
    ping: (connection) => connection.promise().ping(),
    discard: (connection) => destroy(connection.on("error", () => {})),
  };
}

/** The gateway binds numbers as instances of its own copy's classes, which another copy would send as JSON. */
function usable(borrowed: Pool & { pool?: Pool }): Pool {
  const pool = borrowed.pool ?? borrowed;
  if (typeof pool.getConnection !== "function" || !pool.config)
    throw new StartupError("its entry in `pools` is not a pool of mysql2");
  const { ConnectionConfig } = mysql as unknown as { ConnectionConfig: new () => object };
  if (configOf(pool) instanceof ConnectionConfig) return pool;
  const { version } = createRequire(import.meta.url)("mysql2/package.json");
  throw new StartupError(
    `its entry in \`pools\` comes from another copy of mysql2 than rowgate's. Install mysql2@${version} and run ` +
      "`npm dedupe`, so that there is one, or let the application use `gateway.pool()`",
  );
}

function configOf(pool: Pool): ConnectionOptions {
  return (pool.config as unknown as { connectionConfig: ConnectionOptions }).connectionConfig;
}

function isRefusal(error: unknown): boolean {
  const { errno = 0, code = "" } = error as { errno?: number; code?: string };
  if (errno > 0) return !PASSING.includes(errno);
  return error instanceof StartupError || isCertificateError(error) || lacksTls(error) || code.startsWith("AUTH_");
}

function mayTakeOthers(error: unknown, { ssl }: PoolOptions): boolean {
  if (ssl) return lacksTls(error);
  // A user who must have TLS is simply denied without it.
  const { errno = 0 } = error as { errno?: number };
  return errno === ACCESS_DENIED || (errno > 0 && ABOUT_ENCRYPTION.test(messageOf(error)));
}

function isReadOnlyError(error: unknown): boolean {
  if (!isServerError(error)) return false;
  return READ_ONLY.includes(error.errno) || (error.errno === OPTION_PREVENTS && /read.only/i.test(error.message));
}

async function probe(options: ConnectionOptions): Promise<Role> {
  const [row = []] = await queryAside(options, "select @@read_only, @@innodb_read_only");
  const isReadOnly = row.some((value) => !/^(?:0|off)$/i.test(String(value)));
  return { isReadOnly, isStandby: isReadOnly };
}

/** Ends the whole session, as more statements may be queued in it. Only its own server knows it by that id. */
async function kill({ config }: PoolConnection, threadId: number): Promise<void> {
  await queryAside({ ...config, connectTimeout: ASIDE_MILLISECONDS }, `kill ${threadId}`);
}

/** On a connection of its own, since the pool may be full or lead elsewhere. */
async function queryAside(options: ConnectionOptions, sql: string): Promise<unknown[][]> {
  const connection = mysql.createConnection(pick(options, SIGN_IN_OPTIONS)).on("error", () => {});
  try {
    const [rows] = await connection.promise().query({ sql, rowsAsArray: true, timeout: ASIDE_MILLISECONDS });
    return rows as unknown[][];
  } finally {
    connection.end(() => {});
    connection.destroy();
  }
}

function pick(options: ConnectionOptions, names: readonly string[]): ConnectionOptions {
  return Object.fromEntries(Object.entries(options).filter(([name]) => names.includes(name)));
}
