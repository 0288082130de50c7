import type { ExecutionResult } from "graphql";
import { replyBytes } from "../values/size.js";

/**
 * Whether a result would take more than this as JSON. Projections weigh rows, but aliases can also repeat a
 * conflict's values, a `ref` or a description. The copies share their memory until the result is written.
 */
export function isLargerThan({ data, errors = [] }: ExecutionResult, mostBytes: number): boolean {
  let left = mostBytes;
  function exceeds(value: unknown): boolean {
    if (typeof value === "string") left -= value.length > 64 ? replyBytes(value) : value.length;
    else if (Array.isArray(value)) return value.some((item) => --left < 0 || exceeds(item));
    else if (typeof value === "object" && value !== null) {
      for (const key in value) {
        left -= key.length + 4;
        if (exceeds((value as Record<string, unknown>)[key])) return true;
      }
    }
    return left < 0;
  }
  return exceeds(data) || errors.some(({ path }) => exceeds(path));
}
