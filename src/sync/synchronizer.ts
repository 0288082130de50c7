import { type Caller, signedInAs } from "../access/caller.js";
import type { Catalog, WritableRowset } from "../catalog/model.js";
import { badInput, GatewayError } from "../common/errors.js";
import { limitExceeded } from "../common/limits.js";
import type { Transaction } from "../executor/transaction.js";
import { Applier } from "./apply/applier.js";
import { BlindCheck, type Corrections, MOST_RUNS, Unexpected } from "./apply/blind-check.js";
import type { ApplyResult, Earlier } from "./apply/effects.js";
import { OutOfOrder } from "./apply/pipeline.js";
import { outsideRule } from "./apply/refusals.js";
import { asRefusal } from "./apply/rejections.js";
import { type Pace, stretchesOf } from "./apply/stretches.js";
import { verify } from "./apply/verify.js";
import { type Change, type ConflictCounter, type Outcome, orRefused, Refusal } from "./changes.js";
import { type CommitListener, type Committed, commitOf, rowNames, uncertainCommit } from "./commit/commit.js";
import { keysOf, resultsOf } from "./commit/results.js";
import type { Turn } from "./commit/turns.js";
import { HookRunner, type Hooks } from "./hooks.js";
import { judge } from "./judge/judge.js";
import { assertNoNewOddDate } from "./judge/odd-dates.js";
import { enterStore, type LeaseStore, type Leasing, type Providers } from "./leases/leasing.js";
import { lockRows, type RowStates, statesAt } from "./lock/row-state.js";
import { isLoneUpdate, LoneUpdates } from "./lone-updates.js";
import { customSqlOf, databaseOf, type PlannedChange, planChanges } from "./plan/plan.js";
import { optimistic } from "./providers/optimistic.js";
import { overwrite } from "./providers/overwrite.js";
import type { Keyed } from "./receipts/model.js";
import type { Receipts } from "./receipts/receipts.js";
import type { Ticket, Transact } from "./receipts/ticket.js";
import { Reruns } from "./resolve/reruns.js";
import { type Performed, Resolver, type Stages } from "./resolve/resolver.js";
import { isOpen } from "./resolve/rounds.js";

/** One set on its way, through as many transactions as it takes. */
interface Run {
  readonly caller: Caller;
  readonly dryRun: boolean;
  /** That of the transaction which is about to commit. */
  turn: Turn | undefined;
  readonly pace: Pace;
}

/** Every write is a change set: lock the rows, let the providers judge, apply, read back, commit. */
export class Synchronizer {
  private readonly loneUpdates = new LoneUpdates();

  constructor(
    private readonly catalog: Catalog,
    readonly providers: Providers,
    readonly leasing: Leasing,
    private readonly counter: ConflictCounter,
    private readonly listener: CommitListener,
    readonly receipts: Receipts,
    private readonly hooks: Hooks,
  ) {}

  async accept(changes: readonly Change[], caller: Caller, dryRun = false, keyed?: Keyed): Promise<Outcome> {
    const [database, other] = new Set(changes.map(databaseOf));
    if (database && other)
      throw badInput(
        `A change set is one transaction, and cannot span the connections "${database.name}" and "${other.name}".`,
      );
    if (database && changes.length > database.limits.changes)
      throw limitExceeded(database.limits, "changes", `The set has ${changes.length} changes`);

    const run: Run = { caller, dryRun, turn: undefined, pace: { applied: 0, aloneFrom: Number.POSITIVE_INFINITY } };
    return orRefused(this.counter, async () => {
      if (keyed) this.receipts.assertUsable(keyed, database);
      if (!database) return { status: "accepted", results: [] };
      const ticket = keyed && !dryRun ? this.receipts.ticketFor(keyed, database, changes, caller) : undefined;
      const [plan, refusal] = planOrRefusal(changes, caller, ticket);
      const corrections: Corrections = new Map();
      const reruns = plan.some(isOpen) ? new Reruns() : undefined;
      const sealed = plan.some((planned) => customSqlOf(planned).some(({ shape }) => shape.verb === "call"));
      const transact: Transact = (work) =>
        database.transaction(work, { caller, callerId: signedInAs(caller) }, { sealed });
      const write = (transaction: Transaction): Promise<Committed> =>
        refusal ? Promise.reject(refusal) : this.run(transaction, plan, run, reruns ?? corrections);
      const isLone = !ticket && !dryRun && isLoneUpdate(plan, caller) && this.storesOver(plan).length === 0;
      const attempt = (runs = 1): Promise<Committed> =>
        (isLone ? this.runLone(plan, run) : ticket ? ticket.once(transact, write) : transact(write)).catch(
          (error: unknown) => {
            run.turn?.end();
            run.turn = undefined;
            if (error instanceof OutOfOrder) {
              run.pace.aloneFrom = run.pace.applied;
              return attempt(runs);
            }
            const failure = asRefusal(error, plan, this.catalog);
            if (reruns?.mayHelp(failure)) return attempt();
            if (!(error instanceof Unexpected)) throw failure;
            if (runs < MOST_RUNS) return attempt(runs + 1);
            throw outsideRule(plan[[...corrections.keys()].at(-1) as number] as PlannedChange);
          },
        );
      // If another transaction inserted the same key after the lock, the conflict has no `current` row. A second try finds it.
      const done = attempt().catch((error: unknown) => (lostRaceForKey(error) ? attempt() : Promise.reject(error)));
      const { results, commit } = await done.catch(async (error: unknown) => {
        // It may have been committed, so nothing that was read before it can be trusted.
        if (error instanceof GatewayError && error.code === "OUTCOME_UNKNOWN")
          await this.listener.committed(uncertainCommit(database, plan));
        throw error;
      });
      if (!dryRun) await this.listener.committed(commit, run.turn);
      return { status: "accepted", results };
    });
  }

  private async run(
    transaction: Transaction,
    plan: readonly PlannedChange[],
    run: Run,
    learned: Corrections | Reruns,
  ): Promise<Committed> {
    const { caller, dryRun } = run;
    run.turn?.end();
    run.turn = undefined;
    run.pace.applied = 0;
    const stores = this.storesOver(plan);
    for (const store of stores) await enterStore(store, transaction);
    const hooks = new HookRunner(this.hooks, caller);
    if (!transaction.runInOrder) run.pace.aloneFrom = 0;
    const stages: Stages = {
      judge: (some, states) => this.judge(transaction, some, states, caller, stores),
      apply: (some, states, corrections, earlier) =>
        this.applyAll(transaction, some, states, run, corrections, hooks, earlier),
    };
    const performed = await (learned instanceof Reruns
      ? new Resolver(transaction, plan, caller, stages, learned).run()
      : perform(transaction, plan, caller, stages, learned));

    if (dryRun) await endDryRun(transaction);
    else await endLeases(transaction, plan, stores);
    if (!dryRun) run.turn ??= this.listener.turns.take(rowNames(performed.plan, performed.before, performed.after));
    return committedOf(plan, performed, dryRun);
  }

  private async runLone(plan: readonly PlannedChange[], run: Run): Promise<Committed> {
    const [[planned], { caller }] = [plan as [PlannedChange], run];
    const hooks = new HookRunner(this.hooks, caller);
    const provider = this.providers.get((planned.rowset as WritableRowset).provider);
    const performed = await this.loneUpdates.write({
      planned,
      caller,
      isWatched: hooks.watches(planned) || (provider !== optimistic && provider !== overwrite),
      judge: (transaction, state) => {
        run.turn?.end();
        run.turn = undefined;
        return this.judge(transaction, plan, [state], caller, []);
      },
      beforeWrite: (state, values) => {
        run.turn = this.listener.turns.take(rowNames(plan, [state]));
        return hooks.watches(planned) ? hooks.run(planned, values, state.row) : undefined;
      },
    });
    return committedOf(plan, performed, false);
  }

  private storesOver(plan: readonly PlannedChange[]): LeaseStore[] {
    return this.leasing.stores.filter((store) => plan.some(({ rowset }) => rowset && store.covers(rowset)));
  }

  private async judge(
    transaction: Transaction,
    plan: readonly PlannedChange[],
    states: RowStates,
    caller: Caller,
    stores: readonly LeaseStore[],
  ): Promise<ReadonlySet<number>> {
    const merged = await judge(plan, states, { transaction, providers: this.providers, stores });
    for (const planned of plan) assertNoNewOddDate(planned, states[planned.index]?.row, caller);
    return merged;
  }

  private async applyAll(
    transaction: Transaction,
    plan: readonly PlannedChange[],
    before: RowStates,
    { caller, pace }: Run,
    corrections: Corrections,
    hooks: HookRunner,
    earlier: Earlier | undefined,
  ): Promise<ApplyResult> {
    const blind = new BlindCheck(transaction, caller, corrections);
    const applier = new Applier(transaction, caller, blind, plan, hooks, earlier);
    for (const stretch of stretchesOf(plan, before, hooks, pace))
      await applier.apply(stretch, before, pace, (error, planned) => asRefusal(error, [planned], this.catalog));
    const unkept = await applier.references.unkept();
    if (unkept) throw asRefusal(unkept[1], [unkept[0]], this.catalog);
    const { effects } = applier;
    const addressed = effects.map(({ rowset, tracked }) => ({ rowset, address: tracked?.address }));
    const after = await statesAt(transaction, addressed, caller);
    await verify({ transaction, caller, plan, effects, after, blind });
    return { effects, after };
  }
}

function committedOf(plan: readonly PlannedChange[], performed: Performed, dryRun: boolean): Committed {
  const keys = keysOf(performed);
  const database = databaseOf((plan[0] as PlannedChange).change);
  const commit = commitOf(database, performed.plan, keys, performed.before, performed.after);
  return { ...resultsOf(plan, performed, keys, dryRun), commit };
}

/** For a set of ordinary changes, which is one round. */
async function perform(
  transaction: Transaction,
  plan: readonly PlannedChange[],
  caller: Caller,
  stages: Stages,
  corrections: Corrections,
): Promise<Performed> {
  const before = await lockRows(transaction, plan, caller);
  const merged = await stages.judge(plan, before);
  const { effects, after } = await stages.apply(plan, before, corrections);
  return { plan, before, merged, effects, after };
}

/** With a key, a refusal must wait: the set may have been accepted before a reload made one of its values invalid. */
function planOrRefusal(
  changes: readonly Change[],
  caller: Caller,
  ticket: Ticket | undefined,
): [plan: PlannedChange[], refusal?: Refusal] {
  try {
    return [planChanges(changes, caller)];
  } catch (error) {
    if (ticket && error instanceof Refusal) return [[], error];
    throw error;
  }
}

function lostRaceForKey(error: unknown): boolean {
  const outcome = error instanceof Refusal ? error.outcome : undefined;
  return (
    outcome?.status === "conflicted" &&
    outcome.conflicts.some(({ reason, current }) => reason === "DUPLICATE_KEY" && !current)
  );
}

async function endDryRun(transaction: Transaction): Promise<void> {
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
