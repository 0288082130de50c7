import type { Key, Row, Statement, WritableRowset } from "../../catalog/model.js";
import type { Database } from "../../executor/database.js";
import { keyText } from "../../query/keys.js";
import type { Applied } from "../changes.js";
import type { RowState } from "../lock/row-state.js";
import type { PlannedChange } from "../plan/plan.js";
import type { Turn, Turns } from "./turns.js";

/** What a whole set did to one row. A row is missing where the rowset's source does not show it. */
export interface RowCommit {
  readonly rowset: WritableRowset;
  readonly kind: "INSERT" | "UPDATE" | "DELETE";
  readonly before: Row | undefined;
  readonly after: Row | undefined;
}

export interface Commit {
  readonly database: Database;
  readonly rows: readonly RowCommit[];
  /** Rowsets that may have changed, though it is not known how. */
  readonly unknown: readonly WritableRowset[];
  readonly statements: readonly Statement[];
  /** Set if it was made by an earlier request. It flushes caches, and raises no event. */
  readonly isReplay?: boolean;
}

/** What a set's transaction gives. */
export interface Committed {
  readonly results: Applied[];
  /** The state in which it left each change's row. */
  readonly after: States;
  readonly commit: Commit;
}

export interface CommitListener {
  /** The client gets its answer only after this, so that its next read finds the caches flushed. It must not fail. */
  committed(commit: Commit, turn?: Turn): Promise<void> | undefined;
  readonly turns: Turns;
}

type States = readonly (RowState | undefined)[];

export function uncertainCommit(database: Database, plan: readonly PlannedChange[]): Commit {
  return {
    database,
    rows: [],
    unknown: [...new Set(plan.flatMap(({ rowset }) => rowset ?? []))],
    statements: statementsOf(plan),
  };
}

function statementsOf(plan: readonly PlannedChange[]): Statement[] {
  return [...new Set(plan.flatMap(({ change }) => (change.kind === "statement" ? change.statement : [])))];
}

/** Names the rows of these states, so that two sets that write one row, or one key of a rowset, have a name in common. */
export function rowNames(plan: readonly PlannedChange[], ...states: readonly States[]): string[] {
  const names: string[] = [];
  for (const [i, { rowset }] of plan.entries()) {
    let [lastKey, lastIdentity]: (string | undefined)[] = [];
    for (const { [i]: state } of states) {
      if (!rowset || !state) continue;
      const [key, { identity }] = [keyText(state.key), state];
      if (key !== lastKey) names.push(`${rowset.name} ${key}`);
      if (identity !== undefined && identity !== lastIdentity)
        names.push(`${rowset.target.identity.table} ${identity}`);
      [lastKey, lastIdentity] = [key, identity];
    }
  }
  return names;
}

export function commitOf(
  database: Database,
  plan: readonly PlannedChange[],
  keys: readonly (Key | undefined)[],
  before: States,
  after: States,
): Commit {
  const rows = new Map<string, RowCommit>();
  const unknown = new Set<WritableRowset>();
  for (const [i, { change, rowset, values, links }] of plan.entries()) {
    const isIdle = change.kind === "check" || (change.kind === "update" && values.size + links.length === 0);
    if (!rowset || isIdle) continue;
    const [key, old, now] = [keys[i], before[i], after[i]];
    // A row that is no longer at its address may be at one that only the statement knows.
    const mayBeElsewhere = change.kind === "insert" || (change.kind === "statement" && change.statement.guard?.mayMove);
    if (!key || (mayBeElsewhere && !now)) unknown.add(rowset);
    else if (old || now) {
      const kind = old ? (now ? "UPDATE" : "DELETE") : "INSERT";
      // Rows of two tenants may have one key.
      const name = keyText(rowset.target.isKeyShared ? ((old ?? now) as RowState).address : key);
      rows.set(`${rowset.name} ${name}`, { rowset, kind, before: old?.row, after: now?.row });
    }
  }
  return { database, rows: [...rows.values()], unknown: [...unknown], statements: statementsOf(plan) };
}
