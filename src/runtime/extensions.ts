import { pathToFileURL } from "node:url";
import type { Plugin } from "graphql-yoga";
import type { Logger } from "pino";
import { messageOf } from "../common/errors.js";
import type { Configuration } from "../config/configuration.js";
import { type ConfigurationSource, type DescriptionSource, loadConfiguration } from "../config/load.js";
import type { Problems } from "../config/problems.js";
import type { Dialect } from "../dialects/dialect.js";
import type { SyncProvider } from "../sync/provider.js";
import { isRecord } from "../values/json.js";

/** The thing itself, or a function that loads it when a configuration first names it. */
export type Lazy<T> = T | (() => T | Promise<T>);

export interface GatewayOptions {
  /** By URL scheme. */
  readonly dialects?: Readonly<Record<string, Lazy<Dialect>>>;
  readonly providers?: Readonly<Record<string, Lazy<SyncProvider>>>;
  readonly sources?: Readonly<Record<string, Lazy<DescriptionSource>>>;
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

/** Reads a configuration, and gives it with the options that its `extensions` add to those given. */
export async function loadExtended(
  source: ConfigurationSource,
  given: GatewayOptions,
  problems: Problems,
): Promise<[Configuration, GatewayOptions]> {
  let options = given;
  const configuration = await loadConfiguration(source, given.environment ?? process.env, problems, async (modules) => {
    for (const { file, place } of modules) {
      try {
        const { default: added } = await import(pathToFileURL(file).href);
        if (!isRecord(added)) throw new Error("its default export is not an object of options");
        options = merged(options, added);
      } catch (error) {
        problems.error(
          place,
          `cannot load the extension ${file}: ${messageOf(error).split("\n")[0]}`,
          "Export { dialects, providers, sources, plugins, pools } as its default.",
        );
      }
    }
    return new Map(Object.entries(options.sources ?? {}).map(([name, entry]) => [name, () => load(entry)]));
  });
  return [configuration, options];
}

function merged(options: GatewayOptions, added: GatewayOptions): GatewayOptions {
  return {
    ...options,
    dialects: { ...added.dialects, ...options.dialects },
    providers: { ...added.providers, ...options.providers },
    sources: { ...added.sources, ...options.sources },
    pools: { ...added.pools, ...options.pools },
    plugins: [...(options.plugins ?? []), ...(added.plugins ?? [])],
  };
}
