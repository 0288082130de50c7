import { existsSync, type FSWatcher, watch } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf } from "../common/errors.js";
import { ConfigurationError, formatProblem } from "../config/problems.js";
import type { Gateway } from "../runtime/gateway.js";

/** An editor's save is several events. */
const SETTLE_MILLISECONDS = 150;
const DESCRIPTION_FILE = /\.(?:ya?ml|sql|graphql)$/i;

export function logWarnings({ warnings, logger }: Gateway): void {
  for (const warning of warnings) logger.warn(formatProblem(warning));
}

/** Reloads on SIGHUP and, with `watching`, when a file changes. Gives the function that stops it. */
export function keepReloading(gateway: Gateway, watching: boolean): () => void {
  const watchers = new Map<string, FSWatcher>();
  let timer: NodeJS.Timeout | undefined;
  let stopped = false;

  async function reload(): Promise<void> {
    let faulty: string[] = [];
    try {
      await gateway.reload();
      logWarnings(gateway);
      gateway.logger.info("the configuration was reloaded");
    } catch (error) {
      if (error instanceof ConfigurationError) faulty = error.problems.map(({ file }) => file);
      gateway.logger.error(`the old configuration keeps serving, because the new one is faulty:\n${messageOf(error)}`);
    }
    watchFolders(faulty);
  }

  /** Folders are watched, not files: editors replace a file to save it, and a glob may match a new one. */
  function watchFolders(alsoOf: readonly string[]): void {
    for (const folder of watching && !stopped ? [...gateway.configuration.files, ...alsoOf].map(dirname) : []) {
      if (watchers.has(folder) || !existsSync(folder)) continue;
      const watcher = watch(folder, (_event, name) => {
        if (name && !DESCRIPTION_FILE.test(name) && !gateway.configuration.files.includes(join(folder, name))) return;
        clearTimeout(timer);
        timer = setTimeout(reload, SETTLE_MILLISECONDS);
      });
      watchers.set(
        folder,
        watcher.on("error", () => watchers.delete(folder)),
      );
    }
  }

  process.on("SIGHUP", reload);
  watchFolders([]);
  return () => {
    stopped = true;
    clearTimeout(timer);
    for (const watcher of watchers.values()) watcher.close();
  };
}
