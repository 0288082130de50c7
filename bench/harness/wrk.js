import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { interruption, temporaryFolder } from "./lifetime.js";
import { watchingMemory } from "./resident-memory.js";
import { CONNECTIONS } from "./settings.js";

const SCRIPTS = join(import.meta.dirname, "../wrk");
/** wrk leaves requests in flight when it stops, and they must not run into the next server's turn. */
const SETTLE_MILLISECONDS = 250;

/** Loads a server with a script from wrk/, which reads `lines`. One bad reply fails the benchmark. */
export async function runWrk(server, { script, lines, seconds, connections = CONNECTIONS }) {
  const input = join(temporaryFolder(), "input");
  writeFileSync(input, `${lines.join("\n")}\n`);
  // One thread is far from busy, and leaves the other cores to the server and the database.
  const flags = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout", "30s", "-s", script];
  const { stdout, megabytes } = await watchingMemory(server, () =>
    promisify(execFile)("wrk", [...flags, server.url, "--", input], { cwd: SCRIPTS, signal: interruption }),
  );
  await sleep(SETTLE_MILLISECONDS, undefined, { signal: interruption });

  const [, summary, firstBadReply] = /^summary (.*)\n([\s\S]*)/m.exec(stdout) ?? [];
  if (!summary) throw new Error(`wrk gave no summary:\n${stdout}`);
  const { replies, microseconds, p99Microseconds, badReplies, socketErrors } = JSON.parse(summary);
  if (replies === 0 || badReplies > 0 || socketErrors > 0) {
    throw new Error(
      `${server.name} gave ${replies} replies, ${badReplies} of them bad, with ${socketErrors} socket errors.\n` +
        `${firstBadReply}\n${server.logTail()}`,
    );
  }
  return { rate: (replies / microseconds) * 1e6, p99Milliseconds: p99Microseconds / 1000, megabytes };
}
