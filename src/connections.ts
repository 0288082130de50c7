import { setTimeout as sleep } from "node:timers/promises";
import { type ConnectionDescription, withoutSecrets } from "./config/connection.js";
import type { ByName, Configuration } from "./config/descriptions.js";
import type { Problems } from "./config/problems.js";
import { suggest } from "./config/suggest.js";
import type { Dialect } from "./dialects/dialect.js";
import type { DriverSettings } from "./dialects/driver.js";
import { builtInDialects } from "./dialects/registry.js";
import { messageOf } from "./errors.js";
import { Database } from "./executor/database.js";
import { Pool } from "./executor/pool.js";
import { type GatewayOptions, type Lazy, load } from "./extensions.js";
import { rootCause } from "./log.js";
import type { Telemetry } from "./telemetry.js";

const GOODBYE_MILLISECONDS = 2_000;

interface Shared {
  readonly pool: Pool;
  users: number;
}

/** Pools by their settings. A reload keeps those that it still needs, and with them a database in memory. */
export type OpenPools = Map<string, Shared>;

/** The databases of one configuration. */
export class Connections {
  readonly databases: ByName<Database> = new Map();
  private readonly held: string[] = [];

  constructor(
    private readonly configuration: Configuration,
    private readonly options: GatewayOptions,
    private readonly open: OpenPools,
    private readonly telemetry: Telemetry,
    private readonly inspectOnly: boolean,
  ) {}

  async connect(problems: Problems): Promise<void> {
    const { connections, origin } = this.configuration;
    for (const name of Object.keys(this.options.pools ?? {}).filter((candidate) => !connections.has(candidate))) {
      problems.error(
        origin.place("connections"),
        `\`pools\` names the unknown connection "${name}"`,
        suggest(name, connections.keys()),
      );
    }
    for (const [name, description] of connections) {
      this.databases.set(name, description && (await this.connectOne(description, problems)));
    }
  }

  async close(): Promise<void> {
    for (const key of this.held.splice(0)) {
      const shared = this.open.get(key) as Shared;
      if (--shared.users > 0) continue;
      this.open.delete(key);
      // A server that has gone silent never answers the goodbye.
      const { driver } = shared.pool;
      await Promise.race([
        driver.close(),
        ...(driver.embedded ? [] : [sleep(GOODBYE_MILLISECONDS, undefined, { ref: false })]),
      ]);
    }
  }

  private async connectOne(description: ConnectionDescription, problems: Problems): Promise<Database | undefined> {
    const { name, origin, driver, url } = description;
    const dialects = new Map<string, Lazy<Dialect>>(Object.entries({ ...builtInDialects, ...this.options.dialects }));
    const entry = dialects.get(driver);
    if (!entry)
      return problems.error(
        origin.place("url"),
        `connection "${name}" has the unknown driver "${driver}"`,
        suggest(driver, dialects.keys()),
      );
    try {
      const dialect = await load(entry);
      const { limits, log } = this.configuration.settings;
      const pool = await this.poolFor(description, dialect, url);
      const database = new Database(name, dialect, pool, limits, this.telemetry.observerOf(name, log.slowSeconds));
      await database.warm(this.inspectOnly ? 1 : Math.max(1, description.pool.min));
      return database;
    } catch (error) {
      const reason = messageOf(rootCause(error)).replace(/\s+/g, " ");
      return problems.error(
        origin.place("url"),
        `cannot open connection "${name}" (${withoutSecrets(url)}): ${reason}`,
        "",
      );
    }
  }

  private async poolFor(
    { name, tls, pool, pooler, init }: ConnectionDescription,
    dialect: Dialect,
    url: string,
  ): Promise<Pool> {
    const { directory, settings } = this.configuration;
    const key = JSON.stringify([name, url, tls, pool, pooler]);
    const driverSettings: DriverSettings = {
      ...{ url, tls, pool, pooler, init, directory },
      connectSeconds: settings.limits.poolWaitSeconds,
      borrowedPool: url === this.configuration.connections.get(name)?.url ? this.options.pools?.[name] : undefined,
      inspectOnly: this.inspectOnly,
    };
    const shared = this.open.get(key) ?? { pool: new Pool(await dialect.connect(driverSettings), name), users: 0 };
    this.open.set(key, shared);
    shared.users++;
    // A prepared statement keeps the parameter types that it was given, and the tables may have changed since.
    shared.pool.driver.forgetPrepared();
    this.held.push(key);
    return shared.pool;
  }
}
