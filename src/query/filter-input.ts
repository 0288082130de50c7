import { badInput, type GatewayError } from "../common/errors.js";
import { type Limits, limitExceeded } from "../common/limits.js";
import { isRecord } from "../values/json.js";

// A filter may come as plain JSON, which no GraphQL type has checked.

export function invalidFilter(path: readonly string[], cause: string): GatewayError {
  return badInput(`Invalid ${path.join(".")}: ${cause}.`);
}

/** SQL would match no row against a null, and to skip it would match all: neither is a safe guess. */
export function notNull(operand: unknown, path: readonly string[]): unknown {
  if (operand === null)
    throw invalidFilter(path, "an operand cannot be null. Use isNull to find nulls, or leave it out");
  return operand;
}

export function entriesOf(filter: unknown, path: readonly string[]): [string, unknown][] {
  if (!isRecord(notNull(filter, path))) throw invalidFilter(path, "it must be an object");
  const entries = Object.entries(filter as object).filter(([, operand]) => operand !== undefined);
  for (const [name, operand] of entries) if (operand === null) notNull(operand, [...path, name]);
  return entries;
}

export function listOf(operand: unknown, path: readonly string[], limits: Limits): unknown[] {
  if (!Array.isArray(operand)) throw invalidFilter(path, "it must be a list");
  if (operand.length > limits.listValues)
    throw limitExceeded(limits, "listValues", `${path.join(".")} has ${operand.length} values`);
  return operand;
}
