import type { Caller } from "../access/caller.js";
import { permissionOf } from "../access/rules.js";
import type { Catalog, Key } from "../catalog/model.js";
import { badInput, GatewayError } from "../common/errors.js";
import { limitExceeded } from "../common/limits.js";
import type { Transaction } from "../executor/transaction.js";
import { valuesOf } from "../query/source.js";
import { Applier, type ApplyResult, type Effect } from "./apply/applier.js";
import { asRefusal } from "./apply/rejections.js";
import { applySingleUpdate, isSingleUpdate } from "./apply/single-update.js";
import {
  type Applied,
  type Change,
  type ConflictCounter,
  type Outcome,
  orRefused,
  Refusal,
  rejected,
} from "./changes.js";
import { type Commit, type CommitListener, commitOf, uncertainCommit } from "./commit/commit.js";
import { judge } from "./judge/judge.js";
import { enterStore, type LeaseStore, type Leasing, type Providers } from "./leases/leasing.js";
import { type RowState, statesOf } from "./lock/row-state.js";
import { databaseOf, guardAction, type PlannedChange, planChanges } from "./plan/plan.js";

interface Committed {
  readonly results: Applied[];
  readonly commit: Commit;
}

/** Every write is a change set: lock the rows, let the providers judge, apply, read back, commit. */
export class Synchronizer {
  constructor(
    private readonly catalog: Catalog,
    readonly providers: Providers,
    readonly leasing: Leasing,
    private readonly counter: ConflictCounter,
    private readonly listener: CommitListener,
  ) {}

  async accept(changes: readonly Change[], caller: Caller, dryRun = false): Promise<Outcome> {
    const [database, other] = new Set(changes.map(databaseOf));
    if (!database) return { status: "accepted", results: [] };
    if (other)
      throw badInput(
        `A change set is one transaction, and cannot span the connections "${database.name}" and "${other.name}".`,
      );
    if (changes.length > database.limits.changes)
      throw limitExceeded(database.limits, "changes", `The set has ${changes.length} changes`);

    return orRefused(this.counter, async () => {
      const plan = planChanges(changes, caller);
      const attempt = (): Promise<Committed> =>
        database
          .transaction((transaction) => this.run(transaction, plan, caller, dryRun), {
            sealed: changes.some(callsProcedure),
          })
          .catch((error: unknown) => Promise.reject(asRefusal(error, plan, this.catalog)));
      // If another transaction inserted the same key after the lock, the conflict has no `current` row. A second try finds it.
      const done = attempt().catch((error: unknown) => (lostRaceForKey(error) ? attempt() : Promise.reject(error)));
      const { results, commit } = await done.catch(async (error: unknown) => {
        // It may have been committed, so nothing that was read before it can be trusted.
        if (error instanceof GatewayError && error.code === "OUTCOME_UNKNOWN")
          await this.listener.committed(uncertainCommit(database, plan));
        throw error;
      });
      if (!dryRun) await this.listener.committed(commit);
      return { status: "accepted", results };
    });
  }

  private async run(
    transaction: Transaction,
    plan: readonly PlannedChange[],
    caller: Caller,
    dryRun: boolean,
  ): Promise<Committed> {
    const stores = this.leasing.stores.filter((store) => plan.some(({ rowset }) => rowset && store.covers(rowset)));
    for (const store of stores) await enterStore(store, transaction);
    const before = await statesOf(transaction, plan, caller, true);
    const merged = await judge(plan, before, { transaction, providers: this.providers, stores });

    const keys = plan.map(({ rowset, key }, i) => {
      const row = before[i]?.row;
      return rowset && row ? valuesOf(row, rowset.key) : key;
    });
    const isSingle = !dryRun && stores.length === 0 && isSingleUpdate(plan, caller, transaction);
    const { effects, after } = await (isSingle
      ? applySingleUpdate(transaction, plan[0] as PlannedChange, keys[0] as Key, before[0] as RowState)
      : this.applyAll(transaction, plan, keys, caller));

    if (dryRun) await rehearseCommit(transaction);
    else await endLeases(transaction, plan, stores);
    const results = effects.map((effect, index) => ({
      ...effect,
      index,
      ref: plan[index]?.change.ref ?? undefined,
      row: !dryRun && after[index]?.read ? after[index].row : undefined,
      merged: merged.has(index),
    }));
    return { results, commit: commitOf(databaseOf((plan[0] as PlannedChange).change), plan, effects, before, after) };
  }

  private async applyAll(
    transaction: Transaction,
    plan: readonly PlannedChange[],
    keys: readonly (Key | undefined)[],
    caller: Caller,
  ): Promise<ApplyResult> {
    const applier = new Applier(transaction, caller);
    for (const planned of plan) {
      try {
        await applier.apply(planned, keys[planned.index]);
      } catch (error) {
        throw asRefusal(error, [planned], this.catalog);
      }
    }
    const { effects } = applier;
    const after = await statesOf(transaction, effects, caller, false);
    for (const planned of plan)
      assertWithinRules(planned, effects[planned.index] as Effect, after[planned.index], caller);
    return { effects, after };
  }
}

function callsProcedure(change: Change): boolean {
  if (change.kind === "statement") return change.statement.sealed;
  return change.kind !== "check" && change.rowset.target.custom[change.kind]?.shape.verb === "call";
}

function lostRaceForKey(error: unknown): boolean {
  const outcome = error instanceof Refusal ? error.outcome : undefined;
  return (
    outcome?.status === "conflicted" &&
    outcome.conflicts.some(({ reason, current }) => reason === "DUPLICATE_KEY" && !current)
  );
}

/** A write may not leave a row where its caller could not have written it. */
function assertWithinRules(
  { change, rowset, index }: PlannedChange,
  { key }: Effect,
  state: RowState | undefined,
  caller: Caller,
): void {
  if (!rowset || change.kind === "check" || change.kind === "delete") return;
  const action = change.kind === "statement" ? guardAction(rowset) : "write";
  if (permissionOf(rowset, caller, action) === "all") return;
  // An inserted row that cannot be found again cannot be shown to be within the rule.
  if (state ? state[action] : key && change.kind !== "insert") return;
  throw rejected("FORBIDDEN", `The change would put this ${rowset.name} outside the rows that you may write.`, index);
}

async function rehearseCommit(transaction: Transaction): Promise<void> {
  const { checkDeferred } = transaction.dialect.spelling;
  transaction.discard();
  if (checkDeferred) await transaction.run(checkDeferred, { label: "dryRun" });
}

async function endLeases(
  transaction: Transaction,
  plan: readonly PlannedChange[],
  stores: readonly LeaseStore[],
): Promise<void> {
  if (stores.length === 0) return;
  const ending = new Set(plan.flatMap(({ change }) => change.lease ?? []));
  for (const { change } of plan) if (change.keepLease && change.lease) ending.delete(change.lease);
  for (const { keeper } of stores) for (const id of ending) await keeper.release(transaction, id);
}
