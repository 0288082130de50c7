import pg, { type Pool, type PoolClient, type QueryResult } from "pg";
import { type Driver, type DriverSettings, SET_UP_MILLISECONDS, type Session } from "../driver.js";
import { PreparedStatements } from "./prepared.js";
import { PostgresSession } from "./session.js";

/** The session's zone is left alone: a `timestamptz` comes with its offset. */
const ISO_DATES = "set datestyle = 'ISO'";
const EXACT_FLOATS = "set extra_float_digits = 3";
/** The catalog queries use `regcollation`. */
const OLDEST = 13;

const preparedByClient = new WeakMap<PoolClient, PreparedStatements>();
const generations = new WeakMap<Pool, number>();

/** A broken connection also fails its query or leaves the pool; unheard, the event would end the process. */
export function ignoreError(): void {}

export async function connect(settings: DriverSettings): Promise<Driver> {
  const { pooler } = settings;
  if (settings.borrowedPool) {
    return driverOver(settings.borrowedPool as Pool, { pooler, embedded: false, close: async () => {} });
  }
  const pool = new pg.Pool({
    connectionString: settings.url,
    ...(settings.tls && { ssl: settings.tls }),
    ...settings.pool,
    connectionTimeoutMillis: settings.connectSeconds * 1000,
    keepAlive: true,
    fallback_application_name: "rowgate",
  });
  pool.on("error", ignoreError);
  return driverOver(pool, { pooler, embedded: false, close: () => pool.end() });
}

export function driverOver(
  pool: Pool,
  { pooler, embedded, close }: { pooler: boolean; embedded: boolean; close: () => Promise<void> },
): Driver {
  const generation = (): number => generations.get(pool) ?? 0;

  async function setUp(client: PoolClient): Promise<PreparedStatements> {
    client.on("error", ignoreError);
    try {
      // A pooler carries the date style from one server connection to the next, and would leak the other.
      const text = [ISO_DATES, ...(pooler ? [] : [EXACT_FLOATS]), "show server_version"].join("; ");
      const setUp = { text, query_timeout: SET_UP_MILLISECONDS };
      const results = (await client.query(setUp)) as unknown as QueryResult[];
      assertRecent(String(results.at(-1)?.rows[0].server_version));
    } catch (error) {
      client.connection.stream.destroy();
      client.release(true);
      throw error;
    }
    const prepared = new PreparedStatements(generation());
    preparedByClient.set(client, prepared);
    return prepared;
  }

  return {
    pool,
    capacity: pool.options.max,
    embedded,
    pipelines: () => !embedded,
    async acquire(): Promise<Session> {
      const client = await pool.connect();
      const prepared = preparedByClient.get(client) ?? (await setUp(client));
      prepared.catchUp(generation());
      return new PostgresSession(client, pooler ? undefined : prepared, embedded);
    },
    forgetPrepared: () => void generations.set(pool, generation() + 1),
    close,
  };
}

function assertRecent(version: string): void {
  if (Number.parseInt(version, 10) >= OLDEST) return;
  throw new Error(`the server is PostgreSQL ${version.split(" ")[0]}, and rowgate needs ${OLDEST} or later`);
}
