import { budgetsOf } from "../common/budget.js";
import type { Limits } from "../common/limits.js";

/** Less than this goes into the kernel's buffers at once. */
export const LEAST_UNSENT_BYTES = 64 * 1024;

/** In the order in which they were written. */
const waiting = new Set<{ readonly bytes: number; close(): void; sent(): void }>();

/**
 * Notes a large reply that its client has yet to take, and gives the function to call when it has. Clients
 * that never read would pile these up, so when there are too many the oldest loses its connection.
 */
export function noteUnsent(bytes: number, limits: Limits, close: () => void): () => void {
  const budget = budgetsOf(limits).unsent;
  const sent = (): void => {
    if (waiting.delete(entry)) budget.used -= bytes;
  };
  const entry = { bytes, close, sent };
  waiting.add(entry);
  budget.used += bytes;
  for (const oldest of waiting) {
    if (budget.used <= budget.size || oldest === entry) break;
    oldest.sent();
    oldest.close();
  }
  return sent;
}
