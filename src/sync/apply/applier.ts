import type { Caller } from "../../access/caller.js";
import { mayReadColumn } from "../../access/columns.js";
import { permissionOf } from "../../access/rules.js";
import type { Key, Row, Statement, WritableRowset } from "../../catalog/model.js";
import { isCounted } from "../../catalog/statement.js";
import type { TableColumn } from "../../dialects/inspector.js";
import type { Transaction } from "../../executor/transaction.js";
import { keyText } from "../../query/keys.js";
import { rowsAmong, runSteps, setsAmong } from "../../query/steps.js";
import { conversion } from "../../values/convert.js";
import type { Value } from "../../values/types.js";
import { rejected } from "../changes.js";
import type { HookRunner } from "../hooks.js";
import { type RowState, type RowStates, statesAt } from "../lock/row-state.js";
import { tableReads } from "../lock/table-rows.js";
import { actionOf, asRejection, customSqlOf, type Link, type PlannedChange } from "../plan/plan.js";
import type { BlindCheck } from "./blind-check.js";
import { type CustomCheck, watchCustomSql } from "./custom-checks.js";
import { assertNotDeleted, deleteRow, mayDivert } from "./delete.js";
import type { Counts, Earlier, Effect } from "./effects.js";
import { insertRow } from "./insert.js";
import { assertLabelsKept } from "./labels.js";
import { withLinks } from "./linking.js";
import { type Job, Pipeline } from "./pipeline.js";
import { assertNotHidden, declined, deleted } from "./refusals.js";
import { RowWriter, type Values } from "./row-writer.js";
import { withExpressions } from "./server-values.js";
import { standingsOf } from "./standing.js";
import type { Pace } from "./stretches.js";
import { type TrackedRow, Tracker } from "./tracker.js";
import { type ReferenceCheck, VisibleReferences } from "./visible-references.js";

/** Carries out the changes of one set, in order. Each writes the row that was locked for it, by that row's address. */
export class Applier {
  readonly effects: Effect[] = [];
  private readonly tracker = new Tracker();
  private readonly pipeline: Pipeline<Effect>;
  private hasRunCustomSql = false;
  private hasOnlyDeleted: boolean;
  readonly references: VisibleReferences;

  constructor(
    private readonly transaction: Transaction,
    private readonly caller: Caller,
    private readonly blind: BlindCheck,
    plan: readonly PlannedChange[],
    private readonly hooks: HookRunner,
    private readonly earlier: Earlier | undefined,
  ) {
    this.pipeline = new Pipeline(transaction);
    this.references = new VisibleReferences(caller, plan, this.effects, blind, earlier);
    this.hasOnlyDeleted = earlier?.plan.every(({ change }) => ["delete", "check"].includes(change.kind)) ?? true;
  }

  /** `states` has the row that had each change's key before the set. `explain` gives what a change throws for an error. */
  async apply(
    stretch: readonly PlannedChange[],
    states: RowStates,
    pace: Pace,
    explain: (error: unknown, planned: PlannedChange) => unknown,
  ): Promise<void> {
    const jobs = stretch.map((planned): Job<Effect> => {
      const { rowset, change, index } = planned;
      const followsDeletes = this.hasOnlyDeleted;
      this.hasOnlyDeleted &&= change.kind === "delete" || change.kind === "check";
      const run = (transaction: Transaction): Promise<Effect> =>
        this.run(transaction, planned, states[index], followsDeletes).then(
          (effect) => ({ rowset, ...effect }),
          (error: unknown) => Promise.reject(explain(error, planned)),
        );
      return { kind: `${change.kind} ${rowset?.name}`, run };
    });
    const take = (effect: Effect): void => {
      this.effects.push(effect);
      pace.applied++;
    };
    if (jobs.length > 1) await this.pipeline.run(jobs, take);
    else take(await (jobs[0] as Job<Effect>).run(this.transaction));
    this.hasRunCustomSql ||= stretch.some((planned) => customSqlOf(planned).length > 0);
  }

  /** Hand-written SQL and hooks are never part of a pipeline, so what serves only them may use the set's transaction. */
  private async run(
    transaction: Transaction,
    planned: PlannedChange,
    locked: RowState | undefined,
    followsDeletes: boolean,
  ): Promise<Omit<Effect, "rowset">> {
    const { change, rowset, key, links } = planned;
    if (!rowset) return this.runStatement(planned, (change as { statement: Statement }).statement);
    const writer = new RowWriter(transaction, rowset, this.caller);
    const inserted = this.tracker.ofInserted(rowset, key);
    if (change.kind === "insert") {
      const values = await this.valuesOf(writer, planned);
      if (this.hooks.watches(planned)) await this.hooks.run(planned, values, undefined);
      const expected = await this.blind.before(transaction, planned, undefined, overlaid([], values));
      const isKeyFree = key !== undefined && !locked && !inserted && !this.hasRunCustomSql;
      const checkReferences = await this.references.before(transaction, planned, undefined, values);
      const { address, count } = await insertRow(writer, planned, values, isKeyFree);
      await checkReferences?.(address);
      await assertLabelsKept(writer, planned, address, values);
      return { count, tracked: address && this.tracker.addInserted(rowset, key, address, expected) };
    }

    const tracked = inserted ?? (locked && this.tracker.ofLocked(rowset, locked));
    if (change.kind === "check") return { count: null, tracked };
    if (!tracked) throw deleted(planned);
    if (change.kind === "update" && planned.values.size + links.length === 0) return { count: 0, tracked };
    await this.assertStillTheSame(transaction, planned, tracked, locked);
    const values = change.kind === "delete" ? planned.values : await this.valuesOf(writer, planned, tracked.address);
    if (this.hooks.watches(planned)) await this.hooks.run(planned, values, await this.rowNow(writer, tracked, locked));
    let checkReferences: ReferenceCheck | undefined;
    if (change.kind !== "delete") {
      const old = tracked.expected.get(rowset) ?? [];
      checkReferences = await this.references.before(transaction, planned, old, values);
      tracked.expected.set(rowset, await this.blind.before(transaction, planned, old, overlaid(old, values)));
    }
    const check =
      customSqlOf(planned).length > 0
        ? await watchCustomSql(this.transaction, this.caller, planned, tracked.address, values)
        : undefined;
    if (change.kind === "statement") {
      const counts = await this.runGuarded(planned, change.statement, tracked, values, check);
      if (locked && !locked.delete && rowset.access?.allow.delete.length)
        await assertNotDeleted(writer, planned, tracked);
      await checkReferences?.(tracked.address);
      return { ...counts, tracked };
    }
    const { address, isDeleted = false } = tracked;
    const deleting = { planned, address, isDeleted, state: locked, check, followsDeletes };
    if (change.kind === "delete") tracked.isDeleted = true;
    const count = await (change.kind === "delete"
      ? deleteRow(writer, deleting)
      : this.update(writer, planned, tracked, values, check));
    if (!check && (count ?? 1) > 1)
      throw rejected("TOO_MANY_ROWS", `${count} rows of ${rowset.name} have this key.`, planned.index);
    await checkReferences?.(tracked.address);
    return { count, tracked };
  }

  /** All that a change writes. An insert has no address yet. */
  private async valuesOf(writer: RowWriter, planned: PlannedChange, address?: Key): Promise<Values> {
    const values = await withExpressions(writer, planned, address);
    if (planned.links.length === 0) return values;
    const current = async (): Promise<Row | undefined> => address && writer.current(address);
    return withLinks(planned, values, (link) => this.insertedAt(writer.transaction, link), current);
  }

  /** Any earlier write may have changed it, through a trigger or a cascade too. If it is gone, it is as last known. */
  private async rowNow(writer: RowWriter, tracked: TrackedRow, locked: RowState | undefined): Promise<Row | undefined> {
    // The row was locked for the caller, for whom a closed column is not computed.
    const isWhole = writer.rowset.computed.every((column) => mayReadColumn(column, this.caller));
    if (this.effects.length === 0 && isWhole) return locked?.row;
    return (await writer.current(tracked.address)) ?? tracked.expected.get(writer.rowset);
  }

  private insertedAt(transaction: Transaction, { source, isEarlier }: Link): [RowWriter, Key | undefined] {
    const { rowset, tracked } = (isEarlier ? (this.earlier as Earlier) : this).effects[source] as Effect;
    return [new RowWriter(transaction, rowset as WritableRowset, this.caller), tracked?.address];
  }

  /** Earlier SQL may have put another row at the address, or given the key by which a guarded statement goes to another row. */
  private async assertStillTheSame(
    transaction: Transaction,
    planned: PlannedChange,
    tracked: TrackedRow,
    locked: RowState | undefined,
  ): Promise<void> {
    const { caller } = this;
    const [rowset, action, { address }] = [planned.rowset as WritableRowset, actionOf(planned), tracked];
    const goesByKey =
      planned.change.kind === "statement" && this.effects.length > 0 && rowset.target.address !== rowset.target.key;
    const mayBeAnothers = this.hasRunCustomSql && permissionOf(rowset, caller, action) !== "all";
    if (!goesByKey && !mayBeAnothers) return;
    const [state] = await statesAt(transaction, [{ rowset, address }], caller);
    if (goesByKey && (!state || (locked && keyText(state.key) !== keyText(locked.key)))) throw deleted(planned);
    const [standing] = await standingsOf(
      transaction,
      rowset,
      [{ address, state, expected: undefined }],
      caller,
      action,
    );
    if (standing?.is === "outside" || (standing?.is === "gone" && planned.change.kind !== "delete"))
      throw deleted(planned);
  }

  /** `check` is given for `writeSql`. */
  private async update(
    writer: RowWriter,
    planned: PlannedChange,
    tracked: TrackedRow,
    values: Values,
    check: CustomCheck | undefined,
  ): Promise<number | null> {
    const count = await writer.update(tracked.address, values);
    await check?.(count);
    if (count === 0) {
      // The row was locked, so only an earlier change of this set, a trigger, a rule or `writeSql` can have done this.
      // A trigger may skip an update that changes nothing, or make it by itself.
      if (!check && (await writer.holds(tracked.address, values))) return count;
      if (await writer.current(tracked.address)) throw declined(planned);
      if (!tracked.isDeleted) assertNotHidden(planned);
      throw deleted(planned);
    }
    const set = new Map([...values].map(([{ base }, value]) => [base, value]));
    tracked.address = moved(writer.rowset.target.address, tracked.address, (column) => set.get(column));
    await assertLabelsKept(writer, planned, tracked.address, values);
    if (check) await writer.advanceVersion(tracked.address);
    return count;
  }

  private async runGuarded(
    planned: PlannedChange,
    statement: Statement,
    tracked: TrackedRow,
    values: Values,
    check: CustomCheck | undefined,
  ): Promise<Counts> {
    const writer = new RowWriter(this.transaction, planned.rowset as WritableRowset, this.caller);
    const { rowset } = writer;
    const counts = await this.runStatement(planned, statement);
    await check?.(counts.count);
    const mayHaveMoved =
      statement.guard?.moves.size &&
      !(await tableReads(rowset).byAddress(this.transaction, [tracked.address]))[0]?.length;
    if (mayHaveMoved) {
      tracked.address = moved(rowset.target.address, tracked.address, ({ name, type }) => {
        const input = statement.guard?.moves.get(name);
        return (
          input &&
          asRejection(input, planned.index, () => conversion(input.type, type)?.(planned.inputs?.[input.name] ?? null))
        );
      });
    }
    // Row security refuses a delete by finding no row, and that row must not get a new version or editor.
    if (statement.guard?.deletes && counts.counts?.every((count) => count === 0) && !mayDivert(rowset.target))
      return counts;
    await writer.advanceVersion(tracked.address, values);
    await assertLabelsKept(writer, planned, tracked.address, values);
    return counts;
  }

  private async runStatement({ steps, index }: PlannedChange, statement: Statement): Promise<Counts> {
    const results = await runSteps(statement, steps, this.transaction);
    // With RETURNING, MariaDB sends the rows in place of their number.
    const counts = statement.steps.map((step, i) =>
      isCounted(step) ? (results[i]?.count ?? results[i]?.rows.length ?? null) : null,
    );
    const count = counts.reduce((sum, each) => (each === null ? sum : (sum ?? 0) + each), null);
    const { atMost = Number.POSITIVE_INFINITY } = statement;
    if ((count ?? 0) > atMost)
      throw rejected(
        "TOO_MANY_ROWS",
        `${statement.name} would affect ${count} rows, and may affect at most ${atMost}.`,
        index,
      );
    return {
      count,
      counts,
      insertId: results.find((result) => result.insertId)?.insertId,
      rows: await rowsAmong(results, statement),
      sets: await setsAmong(results, statement),
    };
  }
}

function overlaid(row: Row, values: Values): Row {
  const result = [...row];
  for (const [{ column, stored }, value] of values)
    if (stored.kind === column.stored.kind) result[column.index] = value;
  return result;
}

function moved(
  columns: readonly TableColumn[],
  address: Key,
  newValue: (column: TableColumn) => Value | undefined,
): Key {
  return columns.map((column, i) => newValue(column) ?? address[i] ?? null);
}
