import { type Caller, signedInAs } from "../access/caller.js";
import { permissionOf } from "../access/rules.js";
import type { WritableRowset } from "../catalog/model.js";
import { GatewayError } from "../common/errors.js";
import { currentParents, onBehalfOf, type Parents } from "../common/tracing.js";
import type { Result } from "../dialects/driver.js";
import { commonCallerId } from "../executor/pool.js";
import type { Sent, Transaction } from "../executor/transaction.js";
import { decodeRow } from "../query/decoding.js";
import { fullRowColumns } from "../query/full-row.js";
import { keyText } from "../query/keys.js";
import { type Sql, sql } from "../sql/fragment.js";
import { declined } from "./apply/refusals.js";
import { updateSql } from "./apply/row-sql.js";
import { RowWriter } from "./apply/row-writer.js";
import { withExpressions } from "./apply/server-values.js";
import { Refusal } from "./changes.js";
import { lockRows, type RowState, unrestricted } from "./lock/row-state.js";
import type { PlannedChange } from "./plan/plan.js";
import type { Performed } from "./resolve/resolver.js";

const MOST_UPDATES = 32;
/** No update waits longer than this for a lock that another in its group needs. */
const LOCK_MILLISECONDS = 50;

/**
 * Whether a set may commit together with its write, with no check in between. That is so for one update
 * of a table without triggers or rules, by a caller to whom no row rule applies.
 */
export function isLoneUpdate(plan: readonly PlannedChange[], caller: Caller): boolean {
  const [{ change, values, links }] = plan as [PlannedChange];
  if (plan.length > 1 || change.kind !== "update" || change.bulk || values.size === 0 || links.length > 0) return false;
  const { rowset } = change;
  const { table, isSource, custom } = rowset.target;
  return (
    rowset.database.dialect.spelling.hasReturning &&
    isSource &&
    table.isPlain === true &&
    !custom.update &&
    rowset.computed.length === 0 &&
    !rowset.references.some(({ mustBeVisible }) => mustBeVisible) &&
    permissionOf(rowset, caller, "update") === "all" &&
    permissionOf(rowset, caller, "read") === "all"
  );
}

export interface LoneUpdate {
  readonly planned: PlannedChange;
  readonly caller: Caller;
  /** Set if the application's code has a say in it. */
  readonly isWatched: boolean;
  /** Throws a refusal, or gives the positions of the changes that merge. */
  judge(transaction: Transaction, state: RowState | undefined): Promise<ReadonlySet<number>>;
  /** Called last before the write is sent. */
  beforeWrite(state: RowState, values: PlannedChange["values"]): Promise<void> | undefined;
}

interface Member extends LoneUpdate {
  readonly parents: Parents;
  resolve(performed: Performed): void;
  reject(error: unknown): void;
}

/**
 * Writes lone updates in two round trips: one locks and reads, and the other writes, reads back and commits. Updates
 * of one rowset that arrive together share those, and so their commit. Each is judged by itself. If their transaction
 * fails or must wait for a lock, each runs again alone.
 */
export class LoneUpdates {
  private waiting: Member[] = [];

  write(update: LoneUpdate): Promise<Performed> {
    return new Promise((resolve, reject) => {
      if (this.waiting.push({ ...update, parents: currentParents(), resolve, reject }) === 1)
        process.nextTick(() => this.flush());
    });
  }

  private flush(): void {
    const groups = new Map<WritableRowset, Map<string, Member>>();
    for (const member of this.waiting.splice(0)) {
      const [rowset, key] = [member.planned.rowset as WritableRowset, keyText(member.planned.key ?? [])];
      const group = groups.get(rowset) ?? new Map<string, Member>();
      if (!mayShare(member) || group.has(key)) writeGroup([member]);
      else if (group.set(key, member).size < MOST_UPDATES) groups.set(rowset, group);
      else {
        groups.delete(rowset);
        writeGroup([...group.values()]);
      }
    }
    for (const group of groups.values()) writeGroup([...group.values()]);
  }
}

function mayShare({ planned, isWatched }: Member): boolean {
  const { database, target } = planned.rowset as WritableRowset;
  // An expression may read what a neighbour is about to write.
  const hasExpression = target.serverSet.update.some(({ server }) => server.is === "expression");
  return !isWatched && !hasExpression && !database.session && database.primary.driver.pipelinesWrites === true;
}

/** It never throws. */
async function writeGroup(group: readonly Member[]): Promise<void> {
  const [{ planned, caller }] = group as [Member];
  const { database } = planned.rowset as WritableRowset;
  const callerId = commonCallerId(group.map((member) => ({ callerId: signedInAs(member.caller) })));
  const mode = group.length > 1 ? { lockMilliseconds: LOCK_MILLISECONDS } : {};
  try {
    const outcomes = await onBehalfOf(group, () =>
      database.transaction((transaction) => perform(transaction, group), { caller, callerId }, mode),
    );
    for (const [i, { resolve, reject }] of group.entries()) {
      const outcome = outcomes[i] as Performed | Refusal;
      if (outcome instanceof Refusal) reject(outcome);
      else resolve(outcome);
    }
  } catch (error) {
    const isFinal = error instanceof GatewayError && ["OUTCOME_UNKNOWN", "UNAVAILABLE"].includes(error.code);
    for (const member of group) {
      if (group.length === 1 || isFinal) member.reject(error);
      else writeGroup([member]);
    }
  }
}

async function perform(transaction: Transaction, group: readonly Member[]): Promise<(Performed | Refusal)[]> {
  const [first] = group as [Member];
  const rowset = first.planned.rowset as WritableRowset;
  const { spelling } = transaction.dialect;
  const plan = group.map(({ planned }) => planned);
  const states = await lockRows(transaction, plan, unrestricted(first.caller));
  // Two spellings of one key would both be judged against the row as it was.
  const addresses = states.flatMap((state) => (state ? keyText(state.address) : []));
  if (new Set(addresses).size < addresses.length) throw new RangeError("two updates are for one row");

  const columns = fullRowColumns(rowset);
  const returning = ` returning ${columns.map(({ quoted }) => quoted).join(", ")}`;
  const statements: Sent[] = [];
  const verdicts: (ReadonlySet<number> | Refusal)[] = [];
  for (const [i, { planned, caller, judge, beforeWrite }] of group.entries()) {
    try {
      const merged = await judge(transaction, states[i]);
      const state = states[i] as RowState;
      const values = await withExpressions(new RowWriter(transaction, rowset, caller), planned, state.address);
      await beforeWrite(state, values);
      const update = updateSql(rowset.target, state.address, values, spelling) as Sql;
      statements.push({ sql: sql`${update}${returning}`, options: { label: rowset.name } });
      verdicts.push(merged);
    } catch (error) {
      if (group.length === 1 || !(error instanceof Refusal)) throw error;
      verdicts.push(error);
    }
  }

  const results = await commitWith(transaction, statements);
  return verdicts.map((merged, i) => {
    if (merged instanceof Refusal) return merged;
    const [planned, state, raw] = [plan[i] as PlannedChange, states[i] as RowState, results.shift()?.rows[0]];
    if (!raw) return declined(planned);
    const after = [{ ...state, row: decodeRow(raw, columns, rowset.columns.length) }];
    return { plan: [planned], before: [state], merged, effects: [{ rowset, count: 1 }], after };
  });
}

async function commitWith(transaction: Transaction, statements: readonly Sent[]): Promise<Result[]> {
  const [first, second] = statements;
  if (!first) return [];
  if (!second) return [await transaction.runAndCommit(first.sql, first.options)];
  // A deferred constraint must hold after each update, as it would if each had its own commit.
  const { checkDeferred } = transaction.dialect.spelling;
  const lead = checkDeferred ? [{ sql: checkDeferred, options: first.options }] : [];
  const results: Result[] = [];
  if (!transaction.runInOrder) throw new RangeError("the session sends one statement at a time");
  await transaction.runInOrder([...lead, ...statements], results, true);
  return results.slice(lead.length);
}
