import type { Caller } from "../../access/caller.js";
import { permissionOf } from "../../access/rules.js";
import { findByName } from "../../catalog/lookup.js";
import type { Column, Key, Reference, Row, WritableRowset } from "../../catalog/model.js";
import type { TableColumn } from "../../dialects/inspector.js";
import { DatabaseError } from "../../executor/faults.js";
import type { Transaction } from "../../executor/transaction.js";
import { joinKeys, referredKey } from "../../query/keys.js";
import { selectByKeys } from "../../query/select.js";
import { Sources, withDefaults } from "../../query/source.js";
import { sameValue } from "../../values/equal.js";
import type { Value } from "../../values/types.js";
import { statesAt, unrestricted } from "../lock/row-state.js";
import { tableReads } from "../lock/table-rows.js";
import { customSqlOf, type PlannedChange, sharesTable } from "../plan/plan.js";
import type { BlindCheck } from "./blind-check.js";
import type { Earlier, Effect } from "./effects.js";
import { RowWriter, type Values } from "./row-writer.js";

// A reference that must be visible is looked up before its write, since the write itself might make the target
// visible, as a new member does a project. Where only the stored row tells what it refers to, the set runs again
// with that known. A hidden target fails at the same change and in the same words as a missing one.

/** Called after the write, with its row's address. */
export type ReferenceCheck = (address: Key | undefined) => Promise<void>;

/** A reference as one change sets it. `row` has at least its columns. */
interface Pointer {
  readonly transaction: Transaction;
  readonly planned: PlannedChange;
  readonly reference: Reference;
  readonly row: Row;
}

export class VisibleReferences {
  /** Those whose target a later change of the set means to insert, as a deferred foreign key allows. */
  private readonly promised: Pointer[] = [];

  constructor(
    private readonly caller: Caller,
    private readonly plan: readonly PlannedChange[],
    /** It grows as the set is applied. */
    private readonly effects: readonly Effect[],
    private readonly blind: BlindCheck,
    private readonly earlier: Earlier | undefined,
  ) {}

  /** Call it just before an insert, an update or a guarded statement. It gives what is left to check afterwards. */
  async before(
    transaction: Transaction,
    planned: PlannedChange,
    old: Row | undefined,
    values: Values,
  ): Promise<ReferenceCheck | undefined> {
    const { references } = planned.rowset as WritableRowset;
    const isCustom = customSqlOf(planned).length > 0;
    const open: Pointer[] = [];
    for (const reference of references.filter(({ mustBeVisible }) => mustBeVisible)) {
      const given = reference.pairs.map(({ from }) => [...values].find(([{ column }]) => column === from));
      if (!isCustom && given.every((entry) => !entry) && !isDerived(planned, reference)) continue;
      // A value for a table's column of another type is not yet as the source will show it.
      const known = given.flatMap((entry) =>
        entry && entry[0].stored.kind === entry[0].column.stored.kind ? [entry] : [],
      );
      const row = [...(old ?? [])];
      for (const [{ column }, value] of known) row[column.index] = value;
      const isSure = !isCustom && known.length === given.length;
      const pointer = { transaction, planned, reference, row: isSure ? row : this.blind.corrected(planned, row) };
      if (!isSure) open.push(pointer);
      // A link into an earlier round may lead to a row that an upsert has only updated.
      const isLinked = isSure && planned.links.some((link) => link.reference === reference && !link.isEarlier);
      if (!isLinked && !(old && isSame(reference, old, pointer.row))) await this.assertVisible(pointer);
    }
    return open.length === 0 ? undefined : (address) => this.after(transaction, planned, open, old, address);
  }

  /** The first change whose target was promised, and is not there now that the set is applied. */
  async unkept(): Promise<[PlannedChange, DatabaseError] | undefined> {
    for (const pointer of this.promised.sort((a, b) => a.planned.index - b.planned.index))
      if (!(await this.isInserted(pointer))) return [pointer.planned, violation(pointer)];
    return undefined;
  }

  private async after(
    transaction: Transaction,
    planned: PlannedChange,
    open: readonly Pointer[],
    old: Row | undefined,
    address: Key | undefined,
  ): Promise<void> {
    const stored = address && (await this.storedRow(transaction, planned, address));
    if (stored === "gone") return;
    for (const { reference, row: expected } of open) {
      const columns = reference.pairs.map(({ from }) => from);
      const row = stored ?? [];
      const pointer = { transaction, planned, reference, row };
      if (columns.some(({ index }) => row[index] === undefined)) throw violation(pointer);
      if (isSame(reference, expected, row) || (old && isSame(reference, old, row))) continue;
      // A new row's generated key is another in each run, so it could not be expected.
      if (isNull(pointer) || (await this.isInserted(pointer))) continue;
      await this.assertVisible(pointer);
      if (permissionOf(reference.to, this.caller, "read") !== "all") this.blind.expectNextTime(planned, columns, row);
    }
  }

  /** Undefined if the row has left a view whose table cannot be read. */
  private async storedRow(
    transaction: Transaction,
    planned: PlannedChange,
    address: Key,
  ): Promise<Row | "gone" | undefined> {
    const rowset = planned.rowset as WritableRowset;
    const shown = await new RowWriter(transaction, rowset, this.caller).current(address);
    const { inBase } = tableReads(rowset);
    return shown ?? (inBase && ((await inBase(transaction, [address]))[0]?.[0]?.row ?? "gone"));
  }

  private async assertVisible(pointer: Pointer): Promise<void> {
    const { planned, reference } = pointer;
    if (isNull(pointer) || (await this.isVisible(pointer)) || (await this.isInserted(pointer))) return;
    const later = this.plan.slice(this.plan.indexOf(planned)).filter((each) => insertsTarget(each, reference));
    const givenRow = ({ values }: PlannedChange): Row =>
      rowOf([...values].map(([{ column }, value]) => [column, value]));
    if (!later.some((each) => isTarget(pointer, each.rowset as WritableRowset, givenRow(each))))
      throw violation(pointer);
    this.promised.push(pointer);
  }

  private async isVisible({ transaction, reference: { to, pairs }, row }: Pointer): Promise<boolean> {
    const key = referredKey(row, pairs);
    if (!key) return false;
    const { spelling } = transaction.dialect;
    const keys = joinKeys(
      [key],
      pairs.map((pair) => pair.to),
      spelling,
    );
    const statement = selectByKeys(withDefaults(to), [], keys, new Sources(this.caller, spelling));
    return (await transaction.run(statement, { label: to.name, part: "check" })).rows.length > 0;
  }

  private async isInserted(pointer: Pointer): Promise<boolean> {
    const { plan, effects, earlier } = this;
    if (await this.isInsertedBy({ plan, effects }, pointer)) return true;
    return earlier !== undefined && this.isInsertedBy(earlier, pointer);
  }

  private async isInsertedBy({ plan, effects }: Earlier, pointer: Pointer): Promise<boolean> {
    for (const [i, { rowset, tracked }] of effects.entries()) {
      if (!rowset || !tracked || !insertsTarget(plan[i] as PlannedChange, pointer.reference)) continue;
      const columns = pointer.reference.pairs.flatMap(({ to }) => findByName(rowset.columns, to.name) ?? []);
      const { address, own } = rowset.target;
      const places = columns.map((column) => address.indexOf(own.get(column) as TableColumn));
      const row = places.includes(-1)
        ? (
            await statesAt(
              pointer.transaction,
              [{ rowset, address: tracked.address }],
              unrestricted(this.caller),
              columns,
            )
          )[0]?.row
        : rowOf(columns.map((column, at) => [column, tracked.address[places[at] as number] ?? null]));
      if (row && isTarget(pointer, rowset, row)) return true;
    }
    return false;
  }
}

/** The tables in which a change may have to find what it refers to. */
export function tagsLookedUp(planned: PlannedChange): readonly string[] {
  const { rowset, values, links } = planned;
  return (rowset as WritableRowset).references.flatMap((reference) => {
    if (!reference.mustBeVisible) return [];
    const given = [...values].filter(([{ column }]) => reference.pairs.some(({ from }) => from === column));
    const isSet = given.length > 0 || links.length > 0 || isDerived(planned, reference);
    return isSet && given.every(([, value]) => value !== null) ? reference.to.tags : [];
  });
}

function rowOf(entries: readonly (readonly [Column, Value])[]): Row {
  const row: Value[] = [];
  for (const [{ index }, value] of entries) row[index] = value;
  return row;
}

/** Whether it matches on a column that is worked out from others, so that any write may change it. */
function isDerived({ rowset }: PlannedChange, { pairs }: Reference): boolean {
  const { own, base } = (rowset as WritableRowset).target;
  return pairs.some(({ from }) => (base?.own ?? own).get(from)?.generated ?? true);
}

function isNull({ reference, row }: Pointer): boolean {
  return reference.pairs.some(({ from }) => (row[from.index] ?? null) === null);
}

function isSame({ pairs }: Reference, one: Row, other: Row): boolean {
  return pairs.every(({ from: { index, stored } }) => sameValue(stored, one[index] ?? null, other[index] ?? null));
}

function insertsTarget({ change }: PlannedChange, reference: Reference): boolean {
  return change.kind === "insert" && sharesTable(change.rowset, reference);
}

/** Whether the pointer leads to this row of a rowset on its target's table. */
function isTarget({ reference: { pairs }, row }: Pointer, { columns }: WritableRowset, candidate: Row): boolean {
  const key = referredKey(row, pairs);
  return pairs.every(({ to }, i) => {
    const column = findByName(columns, to.name);
    return key && column && sameValue(to.stored, key[i] ?? null, candidate[column.index] ?? null);
  });
}

/** The fault that the database gives for a missing row, so that the two rejections cannot differ. */
function violation({ planned, reference }: Pointer): DatabaseError {
  const { target, database } = planned.rowset as WritableRowset;
  const names = reference.pairs.map(({ from }) => (target.base ?? target).own.get(from)?.name ?? from.name);
  const keys = target.bases.flatMap(({ name: table, constraints }) =>
    constraints.flatMap(({ kind, name, columns }) => (kind === "foreign" ? { table, constraint: name, columns } : [])),
  );
  const { table, constraint } =
    keys.find(({ columns }) => columns.length === names.length && names.every((name) => columns.includes(name))) ??
    keys.find(({ columns }) => columns.includes(names.at(-1) as string)) ??
    {};
  return new DatabaseError({ kind: "foreignKey", table, constraint, column: names.at(-1) }, database.name, undefined);
}
