import pg, { type Pool, type PoolClient, type PoolConfig } from "pg";
import { messageOf, StartupError } from "../../common/errors.js";
import { isCertificateError } from "../certificate-faults.js";
import type { Driver, DriverSettings, Session } from "../driver.js";
import { ABOUT_ENCRYPTION, Hosts, lacksTls, type Role } from "../hosts.js";
import { Liveness } from "../liveness.js";
import { settingRules } from "./caller-settings.js";
import { withQuickRows } from "./data-rows.js";
import { isServerError } from "./faults.js";
import { PreparedStatements } from "./prepared.js";
import { PostgresSession } from "./session.js";
import { examine, onUndone, setUp, type Wanted } from "./set-up.js";
import { clientFor } from "./sign-in.js";
import { readPostgresUrl } from "./url.js";

const NO_HBA_ENTRY = "28000";
const READ_ONLY_TRANSACTION = "25006";
/** A server that is starting, stopping or full. */
const PASSING = /^(?:57|53|0800)/;
/** PgBouncer has this one code for all that it says, a wrong password too. */
const FROM_POOLER = "08P01";
const PASSING_AT_POOLER =
  /server_login_retry|_timeout\b|no more connections|cannot connect|connect (?:failed|timeout)|conn crashed|lookup failed|shutting down|is disabled|does not allow connections|database system is|too many (?:clients|connections)|connection slots/i;

/** An application's pool may serve several gateways, at once or in turn. */
interface Known {
  readonly prepared: PreparedStatements;
  /** The uses that it has been set up and checked for. */
  fitFor: WeakSet<PoolUse>;
}

const knownClients = new WeakMap<PoolClient, Known>();
const generations = new WeakMap<Pool, number>();

/** A broken connection also fails its query or leaves the pool; unheard, the event would end the process. */
export function ignoreError(): void {}

export async function connect(given: DriverSettings): Promise<Driver> {
  const { settings, hosts: listed, warnings } = readPostgresUrl(given);
  const Client = clientFor(settings, given, warnings);
  const pool = given.borrowedPool
    ? usable(given.borrowedPool)
    : new pg.Pool({
        ...listed[0]?.ways[0],
        min: given.pool.min,
        max: settings.poolMax,
        Client: withQuickRows(Client),
      }).on("error", ignoreError);

  let timeoutMilliseconds: number | undefined;
  async function take(): Promise<PoolClient> {
    const client = await pool.connect();
    timeoutMilliseconds = suspendTimeout(client);
    return client;
  }
  const liveness = new Liveness({ take, ping, discard }, given.connectSeconds);
  pool.on("connect", liveness.opened);

  async function probe(options: PoolConfig): Promise<Role> {
    const client = new Client(options).on("error", ignoreError);
    try {
      await client.connect();
      return await examine(client, settings.searchPath, given.hasRoles);
    } finally {
      client.end().catch(ignoreError);
      client.connection.stream.destroy();
    }
  }
  function use(options: PoolConfig): void {
    Object.assign(pool.options, options);
    liveness.renew();
  }
  const hostDriver = { probe, use, isRefusal, mayTakeOthers };
  const hosts = new Hosts(listed, settings.target, hostDriver);
  const closing = new AbortController();

  const driver = driverOver(pool, {
    ...settings,
    hasRoles: given.hasRoles,
    embedded: false,
    take: () => liveness.take(),
    async close() {
      closing.abort();
      if (given.borrowedPool) pool.off("connect", liveness.opened);
      else await pool.end();
    },
  });
  return {
    ...driver,
    warnings,
    connectSeconds: settings.connectSeconds && settings.connectSeconds * listed.length,
    acquire: () => hosts.reach(driver.acquire),
    timeoutSeconds: () => timeoutMilliseconds && timeoutMilliseconds / 1000,
    isRefusal,
    isReadOnlyError: (error) => isServerError(error) && error.code === READ_ONLY_TRANSACTION,
    recheck: liveness.recheck,
    renew() {
      liveness.renew();
      hosts.findWriter();
    },
    async changeLog() {
      const { PostgresLog } = await import("./log/index.js");
      const borrowed = given.borrowedPool ? pool : undefined;
      return new PostgresLog({ settings, hosts: listed, hostDriver, Client, borrowed, closing: closing.signal });
    },
  };
}

interface PoolUse extends Wanted {
  readonly embedded: boolean;
  readonly take?: () => Promise<PoolClient>;
  readonly close: () => Promise<void>;
}

export function driverOver(pool: Pool, use: PoolUse): Driver {
  const { pooler, embedded, close, take = () => pool.connect() } = use;
  const generation = (): number => generations.get(pool) ?? 0;

  function meet(client: PoolClient): Known {
    const known: Known = { prepared: new PreparedStatements(generation()), fitFor: new WeakSet() };
    knownClients.set(client, known);
    client.on("error", ignoreError);
    onUndone(client, () => {
      known.fitFor = new WeakSet();
    });
    return known;
  }

  async function makeFit(client: PoolClient, known: Known): Promise<void> {
    try {
      await setUp(client, use);
    } catch (error) {
      discard(client);
      throw error;
    }
    known.fitFor.add(use);
  }

  return {
    pool,
    capacity: pool.options.max,
    embedded,
    settingRules,
    pipelines: () => !embedded,
    pipelinesWrites: true,
    async acquire(): Promise<Session> {
      const client = await take();
      const known = knownClients.get(client) ?? meet(client);
      if (!known.fitFor.has(use) || isBusy(client)) await makeFit(client, known);
      const { prepared } = known;
      prepared.catchUp(generation());
      return new PostgresSession(client, pooler ? undefined : prepared, embedded);
    },
    forgetPrepared: () => void generations.set(pool, generation() + 1),
    close,
  };
}

/** An application may release a client while its last statement, which may be a SET, still runs. */
function isBusy(client: PoolClient): boolean {
  return (client as { readyForQuery?: boolean }).readyForQuery === false;
}

function ping(client: PoolClient): Promise<unknown> {
  // One that is not set up yet has no listener for its errors.
  if (client.listenerCount("error") === 0) client.on("error", ignoreError);
  return client.query("select 1");
}

function discard(client: PoolClient): void {
  client.connection.stream.destroy();
  client.release(true);
}

function isRefusal(error: unknown): boolean {
  if (isServerError(error))
    return error.code === FROM_POOLER ? !PASSING_AT_POOLER.test(error.message) : !PASSING.test(error.code ?? "");
  return (
    error instanceof StartupError || isCertificateError(error) || lacksTls(error) || messageOf(error).startsWith("SASL")
  );
}

function mayTakeOthers(error: unknown): boolean {
  if (!isServerError(error)) return lacksTls(error);
  return error.code === NO_HBA_ENTRY || ABOUT_ENCRYPTION.test(error.message) || /startup param/.test(error.message);
}

/** The gateway speaks the protocol itself, over the socket of pg's own client. */
function usable(borrowed: unknown): Pool {
  const pool = borrowed as Partial<Pool> & { options?: { pipeline?: boolean }; Client?: typeof pg.Client };
  if (typeof pool.connect !== "function" || !pool.options)
    throw new StartupError("its entry in `pools` is not a Pool of pg");
  if (pool.options.pipeline || (pool.Client && !("getStartupConf" in pool.Client.prototype)))
    throw new StartupError("its entry in `pools` uses pg-native or `pipeline`. Give a plain Pool of pg");
  return pool as Pool;
}

/**
 * pg's `query_timeout` leaves the statement running, and in older versions throws from a timer for a query
 * of ours. So it is off until the client is released, and the executor keeps the time that this gives.
 */
function suspendTimeout(client: PoolClient): number | undefined {
  const { connectionParameters: parameters } = client as unknown as {
    connectionParameters: { query_timeout?: unknown };
  };
  const { query_timeout: timeout } = parameters;
  if (!timeout) return undefined;
  const { release } = client;
  parameters.query_timeout = 0;
  client.release = (error) => {
    parameters.query_timeout = timeout;
    release(error);
  };
  return Number(timeout);
}
