import type { Caller } from "../../access/caller.js";
import { unchanged } from "../../catalog/columns.js";
import { findByName } from "../../catalog/lookup.js";
import type { Column, Key, Row, Statement, Writable, WritableRowset } from "../../catalog/model.js";
import { isCounted } from "../../catalog/statement.js";
import type { Transaction } from "../../executor/transaction.js";
import { rowsAmong, runSteps } from "../../query/steps.js";
import { conversion } from "../../values/convert.js";
import { sameValue } from "../../values/equal.js";
import { assertFits } from "../../values/fit.js";
import type { Value } from "../../values/types.js";
import { type Applied, conflicted, rejected } from "../changes.js";
import { conflictOf, kindOf } from "../judge/conflicts.js";
import type { RowState } from "../lock/row-state.js";
import { asRejection, type Link, type PlannedChange } from "../plan/plan.js";
import { RowWriter } from "./row-writer.js";

/** What one change did. */
export interface Effect extends Pick<Applied, "count" | "counts" | "insertId" | "rows"> {
  readonly rowset: WritableRowset | undefined;
  readonly key: Key | undefined;
}

/** What a set did, and the state of each change's row afterwards. */
export interface ApplyResult {
  readonly effects: readonly Effect[];
  readonly after: readonly (RowState | undefined)[];
}

/** Carries out the changes of one set, in order. */
export class Applier {
  readonly effects: Effect[] = [];

  constructor(
    private readonly transaction: Transaction,
    private readonly caller: Caller,
  ) {}

  /** `key` is the locked row's key, as the database spells it. */
  async apply(planned: PlannedChange, key: Key | undefined): Promise<void> {
    const { change, rowset } = planned;
    const effect =
      change.kind === "statement"
        ? await this.runStatement(planned, change.statement, key)
        : await this.writeRow(planned, change.rowset, key);
    this.effects.push({ rowset, key, ...effect });
  }

  private async writeRow(
    planned: PlannedChange,
    rowset: WritableRowset,
    key: Key | undefined,
  ): Promise<Omit<Effect, "rowset" | "key"> & { key?: Key | undefined }> {
    const { change, index } = planned;
    if (change.kind === "check") return { count: null };
    const writer = new RowWriter(this.transaction, rowset, this.caller);
    const values = planned.links.length > 0 ? await this.withLinks(planned, rowset) : planned.values;
    if (change.kind === "insert") return writer.insert(values);
    const count = await (change.kind === "delete" ? writer.delete(key as Key) : writer.update(key as Key, values));
    if (count !== 0 || (change.kind === "update" && values.size === 0)) return { count };
    // The row was locked, so only an earlier change of this set, a trigger or `writeSql` can have done this.
    if (await writer.current(key as Key))
      throw rejected("RAISED", `The database declined to ${change.kind} this ${rowset.name}.`, index);
    // A cascade from an earlier delete has already done what this one asks.
    if (change.kind === "delete") return { count };
    throw conflicted([conflictOf({ kind: kindOf(planned), rowset, index }, "DELETED")]);
  }

  private async withLinks(
    { change, values: given, links, index }: PlannedChange,
    { target }: WritableRowset,
  ): Promise<Map<Writable, Value>> {
    const values = new Map(given);
    const writables = change.kind === "insert" ? target.insertable : target.updatable;
    for (const link of links) {
      const { name, pairs } = link.reference;
      const linked = await this.linkedValues(link);
      if (!linked)
        throw rejected("INVALID_VALUE", `Invalid link ${name}: the inserted row cannot be read back.`, index, [name]);
      pairs.forEach(({ from, to }, i) => {
        const writable = writables.find(({ column }) => column === from) as Writable;
        const value = asRejection(from, index, () => {
          const converted = (conversion(to.stored, writable.stored) ?? unchanged)(linked[i] ?? null);
          assertFits(writable.stored, converted);
          return converted;
        });
        if (values.has(writable) && !sameValue(writable.stored, values.get(writable) ?? null, value)) {
          throw rejected(
            "INVALID_VALUE",
            `${from.field} is given, and the link ${name} sets it to something else.`,
            index,
            [from.field],
          );
        }
        values.set(writable, value);
      });
    }
    return values;
  }

  private async linkedValues({ reference, source }: Link): Promise<Value[] | undefined> {
    const { rowset, key } = this.effects[source] as Effect;
    const columns = reference.pairs.map(({ to }) => rowset && findByName(rowset.columns, to.name));
    if (!rowset || !key || columns.includes(undefined)) return undefined;
    const wanted = columns as Column[];
    if (wanted.every((column) => rowset.key.includes(column)))
      return wanted.map((column) => key[rowset.key.indexOf(column)] ?? null);
    const row: Row | undefined = await new RowWriter(this.transaction, rowset, this.caller).current(key, wanted);
    return row && wanted.map((column) => row[column.index] ?? null);
  }

  private async runStatement(
    { steps, rowset, index }: PlannedChange,
    statement: Statement,
    key: Key | undefined,
  ): Promise<Omit<Effect, "rowset" | "key">> {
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
    if (rowset && key) await new RowWriter(this.transaction, rowset, this.caller).advanceVersion(key);
    return {
      count,
      counts,
      insertId: results.find((result) => result.insertId)?.insertId,
      rows: rowsAmong(results, statement),
    };
  }
}
