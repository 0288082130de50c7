import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const controller = new AbortController();
const cleanups = [];

/** Makes the step under way throw, so that Ctrl-C unwinds like any failure and cleaning up races with nothing. */
export const interruption = controller.signal;

export function stopOnSignals() {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => controller.abort());
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => controller.abort());
}

/** Runs `cleanup` when the scenario ends, however it ends. The last one given runs first. */
export function defer(cleanup) {
  cleanups.push(cleanup);
}

export async function cleanUp() {
  while (cleanups.length > 0) {
    try {
      await cleanups.pop()();
    } catch (error) {
      console.error(`Cleaning up failed: ${error.message}`);
      process.exitCode = 1;
    }
  }
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "rowgate-bench-"));
  defer(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
