import { keyText } from "../../query/keys.js";
import type { HookRunner } from "../hooks.js";
import type { RowStates } from "../lock/row-state.js";
import { customSqlOf, type PlannedChange } from "../plan/plan.js";
import { placeOf } from "./tracker.js";
import { tagsLookedUp } from "./visible-references.js";

/** What outlasts one transaction of a set. */
export interface Pace {
  /** How many changes the transaction has applied. */
  applied: number;
  /** From this many on, they go one at a time. */
  aloneFrom: number;
}

/** Cuts a plan into stretches: consecutive changes of which none needs to know what became of another. */
export function* stretchesOf(
  plan: readonly PlannedChange[],
  states: RowStates,
  hooks: HookRunner,
  pace: Pace,
): Generator<readonly PlannedChange[]> {
  for (let start = 0; start < plan.length; ) {
    const length = Math.max(1, lengthAt(plan, start, pace.aloneFrom - pace.applied, states, hooks));
    yield plan.slice(start, start + length);
    start += length;
  }
}

function lengthAt(
  plan: readonly PlannedChange[],
  start: number,
  most: number,
  states: RowStates,
  hooks: HookRunner,
): number {
  const rows = new Set<string>();
  const written = new Set<string>();
  let length = 0;
  for (; length < most && start + length < plan.length; length++) {
    const planned = plan[start + length] as PlannedChange;
    const { rowset, key, links, index, change } = planned;
    // Hand-written SQL and hooks may do anything.
    if (!rowset || change.kind === "statement" || customSqlOf(planned).length > 0 || hooks.watches(planned)) break;
    if (links.some(({ source, isEarlier }) => !isEarlier && source >= start)) break;
    const state = states[index];
    const names = [key && `${rowset.name} ${keyText(key)}`, state && placeOf(rowset, state.address)];
    if (names.some((name) => name && rows.has(name))) break;
    const ruleTags = rowset.tags.filter((tag) => !rowset.sourceTags.includes(tag));
    if ([...ruleTags, ...tagsLookedUp(planned)].some((tag) => written.has(tag))) break;
    for (const name of names) if (name) rows.add(name);
    for (const tag of rowset.target.tags) written.add(tag);
  }
  return length;
}
