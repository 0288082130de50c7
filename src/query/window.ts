import type { Rowset } from "../catalog/model.js";
import { badInput } from "../common/errors.js";
import { limitExceeded } from "../common/limits.js";

export interface PageArguments {
  readonly first?: number | null;
  readonly last?: number | null;
  readonly after?: string | null;
  readonly before?: string | null;
  readonly offset?: number | null;
}

/** The part of a list that a client asked for. One of `first` and `last` is always set. */
export interface Window {
  readonly first: number | undefined;
  readonly last: number | undefined;
  readonly after: string | undefined;
  readonly before: string | undefined;
  readonly offset: number;
}

export function windowOf(rowset: Rowset, args: PageArguments): Window {
  const { limits } = rowset.database;
  for (const name of ["first", "last", "offset"] as const) {
    const number = args[name] ?? 0;
    if (number < 0) throw badInput(`Invalid ${name}: ${number} is negative.`);
    if (name !== "offset" && number > limits.pageLength)
      throw limitExceeded(limits, "pageLength", `${name} is ${number}`);
  }
  const [after, before, offset] = [args.after ?? undefined, args.before ?? undefined, args.offset ?? 0];
  let [first, last] = [args.first ?? undefined, args.last ?? undefined];
  if (first === undefined && last === undefined) {
    // A lone `before` asks for the page that ends there.
    if (before !== undefined && after === undefined && offset === 0) last = rowset.pageLength;
    else first = rowset.pageLength;
  }
  if (first === undefined && offset > 0)
    throw badInput("Invalid offset: it counts from the start, so use it with first, not last.");
  return { first, last, after, before, offset };
}
