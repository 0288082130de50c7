import { hash } from "node:crypto";
import type { Logger } from "pino";
import type { Configuration } from "../config/configuration.js";
import type { RedisLink } from "../events/redis-link.js";
import { Snapshots } from "../read/snapshot-store.js";

/** What a process shares with the other replicas. It outlives a reload that leaves its settings alone. */
export interface SharedState {
  readonly link: RedisLink | undefined;
  readonly snapshots: Snapshots;
  close(): void;
}

/** Gateways on one Redis hear each other if they name the same databases, by whichever address they reach them. */
function prefixOf({ connections, settings: { redis } }: Configuration): string {
  const databases = [...connections].map(([name, connection]) => [
    name,
    connection?.url.replace(/\?.*/s, "").split("/").at(-1),
  ]);
  // Unlike keys, channels are common to all of Redis's numbered databases.
  const number = new URL(redis?.url ?? "redis://").pathname;
  return (
    redis?.prefix ??
    `rowgate:${hash("sha256", JSON.stringify([number.slice(1) || "0", databases.sort()]), "hex").slice(0, 12)}`
  );
}

export function sharedStateKey(configuration: Configuration): string {
  const { redis, limits } = configuration.settings;
  return JSON.stringify([redis?.url, redis && prefixOf(configuration), limits.snapshotBytes]);
}

export async function openSharedState(
  configuration: Configuration,
  connects: boolean,
  logger: Logger,
): Promise<SharedState> {
  const { redis, limits } = configuration.settings;
  const link =
    redis && connects
      ? new (await import("../events/redis-link.js")).RedisLink(redis.url, prefixOf(configuration), logger)
      : undefined;
  await link?.start();
  return { link, snapshots: new Snapshots(limits.snapshotBytes, link), close: () => link?.close() };
}
