import type { Plugin } from "graphql-yoga";
import type { Logger } from "pino";
import type { Configuration } from "./config/descriptions.js";
import type { Dialect } from "./dialects/dialect.js";
import type { SyncProvider } from "./sync/provider.js";

/** The thing itself, or a function that loads it when a configuration first names it. */
export type Lazy<T> = T | (() => T | Promise<T>);

export interface GatewayOptions {
  /** By URL scheme. */
  readonly dialects?: Readonly<Record<string, Lazy<Dialect>>>;
  readonly providers?: Readonly<Record<string, Lazy<SyncProvider>>>;
  readonly plugins?: readonly Plugin[];
  /** By connection: the application's own pool, which the gateway uses and never closes. */
  readonly pools?: Readonly<Record<string, unknown>>;
  readonly logger?: Logger;
  /** Sees each configuration before it is put into service, and may throw to refuse it. */
  readonly beforeServing?: (configuration: Configuration) => void;
  /** What `${NAME}` reads. The default is `process.env`. */
  readonly environment?: Readonly<Record<string, string | undefined>>;
}

export async function load<T extends object>(entry: Lazy<T>): Promise<T> {
  return typeof entry === "function" ? entry() : entry;
}
