import type { Database } from "../executor/database.js";
import { json, type Reply } from "./messages.js";

const PATIENCE_MILLISECONDS = 2_000;

export async function readiness(databases: Iterable<Database>): Promise<Reply> {
  const deadline = performance.now() + PATIENCE_MILLISECONDS;
  const states = await Promise.all(
    [...databases].map(async (database) => [
      database.name,
      (await database.answers(() => performance.now() > deadline)) ? "up" : "down",
    ]),
  );
  const isReady = states.every(([, state]) => state === "up");
  return json(isReady ? 200 : 503, {
    status: isReady ? "ready" : "unavailable",
    connections: Object.fromEntries(states),
  });
}
