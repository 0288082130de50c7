import type { Key, WrittenRowset } from "../../catalog/model.js";
import type { Transaction } from "../../executor/transaction.js";
import { keyText } from "../../query/keys.js";
import { valuesOf } from "../../query/source.js";
import { type ColumnConflict, type Conflict, type ConflictReason, conflicted, rejected } from "../changes.js";
import type { Post, Providers } from "../leases/leasing.js";
import type { RowState } from "../lock/row-state.js";
import { guardAction, type Planned } from "../plan/plan.js";
import type { Attempt, SyncProvider } from "../provider.js";
import { columnConflicts, conflictOf, kindOf } from "./conflicts.js";

/** One change to a row, with the row as it was before the set. */
interface Case {
  readonly planned: Planned;
  readonly rowset: WrittenRowset;
  readonly state: RowState | undefined;
  /** Set if the row has changed since the client read it. */
  readonly columns?: readonly ColumnConflict[] | undefined;
  reason?: ConflictReason | undefined;
}

export interface Court {
  readonly transaction: Transaction;
  readonly providers: Providers;
  readonly posts: readonly Post[];
}

/** Throws all the conflicts of a set at once. Otherwise gives the positions of the changes that merge. */
export async function judge(
  plan: readonly Planned[],
  states: readonly (RowState | undefined)[],
  court: Court,
): Promise<ReadonlySet<number>> {
  const cases = examine(plan, states);
  for (const post of court.posts) await screen(cases, post, court.transaction);
  const open = cases.filter(
    ({ planned: { change }, reason }) => !reason && change.kind !== "insert" && !isRefresh(change),
  );
  for (const name of new Set(open.map(({ rowset }) => rowset.provider))) {
    const own = open.filter(({ rowset }) => rowset.provider === name);
    const verdicts = await (court.providers.get(name) as SyncProvider).judge(own.map(attemptOf), court.transaction);
    for (const [i, each] of own.entries()) if (verdicts[i] !== "accept") each.reason = "MODIFIED";
  }
  const conflicts = cases.flatMap(({ planned, rowset, state, reason, columns }): Conflict[] =>
    reason ? [conflictOf({ kind: kindOf(planned), rowset, index: planned.index }, reason, state, columns)] : [],
  );
  if (conflicts.length > 0) throw conflicted(conflicts);
  return new Set(open.filter(({ columns }) => columns).map(({ planned }) => planned.index));
}

function isRefresh(change: Planned["change"]): boolean {
  return change.kind === "check" && change.refresh === true;
}

function examine(plan: readonly Planned[], states: readonly (RowState | undefined)[]): Case[] {
  /** What earlier changes of the set do to a row. */
  const fates = new Map<string, "insert" | "delete">();
  const earlier = new Set<Planned["change"]["kind"]>();
  return plan.flatMap((planned, i): Case[] => {
    const { change, rowset, key } = planned;
    const mayBeFreed = earlier.has("statement") || (earlier.has("delete") && rowset && hasForeignKey(rowset));
    earlier.add(change.kind);
    if (!rowset) return [];
    const state = states[i];
    const place = `${rowset.target.identity.table} ${state?.identity ?? keyText(key ?? [])}`;
    const fate = fates.get(place);
    if (key && (change.kind === "insert" || change.kind === "delete")) fates.set(place, change.kind);
    const absent = { planned, rowset, state: undefined };

    if (change.kind !== "insert") {
      if (fate === "insert" && !state && rowset.grade === "NONE") return [absent];
      const found = examineExisting(planned, rowset, state);
      return [fate === "delete" && change.kind === "statement" ? { ...absent, reason: "DELETED" } : found];
    }
    // If an earlier change may free the key, by a cascade too, the database has the last word.
    if (!state || fate === "delete" || mayBeFreed) return [absent];
    const set = [...planned.values.keys()].map(({ column }) => column);
    const columns = state.read ? columnConflicts(planned, set, state).filter(({ overlaps }) => overlaps) : [];
    return [{ planned, rowset, state, columns, reason: "DUPLICATE_KEY" }];
  });
}

function hasForeignKey({ target }: WrittenRowset): boolean {
  return target.bases.some(({ constraints }) => constraints.some(({ kind }) => kind === "foreign"));
}

function examineExisting(planned: Planned, rowset: WrittenRowset, state: RowState | undefined): Case {
  const { change, baseline, index } = planned;
  const row = state?.row;
  // The database may spell the key otherwise than the client did, and the token has its spelling.
  if (
    baseline &&
    !baseline.isFor(row ? valuesOf(row, rowset.key) : (planned.key as Key)) &&
    !baseline.isFor(planned.key as Key)
  ) {
    throw rejected("BAD_VERSION", "The version is for another row.", index, ["version"]);
  }
  const action = change.kind === "check" ? "read" : change.kind === "statement" ? guardAction(rowset) : "write";
  // A row that the caller may not see looks like one that does not exist.
  if (!state || !row || (action === "read" && !state.read))
    return { planned, rowset, state: undefined, reason: isRefresh(change) ? undefined : "DELETED" };
  // A check by original values would tell a caller who may not read whether a guess is right.
  const isGuessing = baseline !== undefined && typeof change.version !== "string" && !state.read;
  if (!state[action] || isGuessing) throw rejected("FORBIDDEN", `You may not change this ${rowset.name}.`, index);
  if (state.copies > 1) throw rejected("TOO_MANY_ROWS", `${state.copies} rows of ${rowset.name} have this key.`, index);
  const changed = baseline?.changedIn(row);
  return { planned, rowset, state, columns: changed && columnConflicts(planned, changed, state) };
}

async function screen(cases: readonly Case[], post: Post, transaction: Transaction): Promise<void> {
  const writes = cases.filter(
    ({ planned, rowset, reason }) => !reason && planned.change.kind !== "check" && post.covers(rowset),
  );
  if (writes.length === 0) return;
  const reasons = await post.keeper.screen(
    transaction,
    writes.map(({ planned, rowset, state }) => ({
      table: rowset.target.identity.table,
      row: state?.identity,
      lease: planned.change.lease ?? undefined,
    })),
  );
  for (const [i, each] of writes.entries()) each.reason = reasons[i];
}

function attemptOf({ planned, rowset, columns }: Case): Attempt {
  return {
    kind: kindOf(planned) as Attempt["kind"],
    rowset: rowset.name,
    grade: rowset.grade,
    stale: columns !== undefined,
    changed: (columns ?? []).map(({ name }) => name),
    overlapping: (columns ?? []).filter(({ overlaps }) => overlaps).map(({ name }) => name),
    merge: planned.change.kind === "update" && planned.change.merge === true && rowset.target.merge,
  };
}
