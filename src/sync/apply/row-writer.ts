import { bindSql } from "../../access/bind-sql.js";
import type { Caller } from "../../access/caller.js";
import type { Column, CustomWrite, Key, Row, Writable, WritableRowset } from "../../catalog/model.js";
import { isCounted } from "../../catalog/statement.js";
import type { Result } from "../../dialects/driver.js";
import type { RunOptions } from "../../executor/sender.js";
import type { Transaction } from "../../executor/transaction.js";
import { bind, type Sql, sql, TEXT } from "../../sql/fragment.js";
import { sameValue } from "../../values/equal.js";
import type { Value } from "../../values/types.js";
import { statesAt, unrestricted } from "../lock/row-state.js";
import { digestSql } from "../lock/table-rows.js";
import { deleteSql, updateBaseSql, updateSql } from "./row-sql.js";

export type Values = ReadonlyMap<Writable, Value>;

/** The columns of these values that `current` reads only if it is asked to. */
export function hiddenAmong(values: readonly (readonly [Writable, Value])[]): Column[] | undefined {
  const hidden = values.map(([{ column }]) => column).filter(({ hidden }) => hidden);
  return hidden.length > 0 ? hidden : undefined;
}

/** Writes single rows of one rowset, by generated SQL or by its `writeSql`. Counts are the database's. */
export class RowWriter {
  constructor(
    readonly transaction: Transaction,
    readonly rowset: WritableRowset,
    readonly caller: Caller,
  ) {}

  /** A hand-written update leaves the version to `advanceVersion`. */
  async update(address: Key, values: Values): Promise<number | null> {
    const { target } = this.rowset;
    if (target.custom.update) return this.runOnCurrent(target.custom.update, address, values);
    return (await this.write(updateSql(target, address, values, this.transaction.dialect.spelling) as Sql)).count;
  }

  /** With a `digest`, the row is deleted only if it still has that one. */
  async delete(address: Key, digest?: string): Promise<number | null> {
    const { target } = this.rowset;
    if (target.custom.delete) return this.runOnCurrent(target.custom.delete, address, new Map());
    const unchanged = digest ? sql` and ${digestSql(this.rowset) as string} = ${bind(digest, TEXT)}` : "";
    return (await this.write([deleteSql(target, address, this.transaction.dialect.spelling), unchanged])).count;
  }

  /** `values` are set along with it. */
  async advanceVersion(address: Key, values: Values = new Map()): Promise<void> {
    const { target } = this.rowset;
    const { spelling } = this.transaction.dialect;
    const statement = updateSql(target, address, values, spelling);
    const count = statement && (await this.run(statement)).count;
    const inBase = count === 0 && values.size > 0 && updateBaseSql(target, address, values, spelling);
    if (inBase) await this.run(inBase);
  }

  /** The row as the source shows it now, whatever the caller's rules say. It is never shown to the caller. */
  async current(address: Key, more?: readonly Column[]): Promise<Row | undefined> {
    const { transaction, rowset, caller } = this;
    return (await statesAt(transaction, [{ rowset, address }], unrestricted(caller), more))[0]?.row;
  }

  /** Whether the source shows the row with these values. */
  async holds(address: Key, values: Values): Promise<boolean> {
    const readable = [...values].filter(([{ column }]) => !column.isDenied);
    const row = await this.current(address, hiddenAmong(readable));
    return (
      row !== undefined &&
      readable.every(([{ column, stored }, value]) => sameValue(stored, row[column.index] ?? null, value))
    );
  }

  async runCustom(custom: CustomWrite, values: Values, current: Row): Promise<Result> {
    const set = new Map([...values].map(([{ column }, value]) => [column, value]));
    const inputs = [...custom.columns].map(([name, column]) => [
      name,
      set.has(column) ? set.get(column) : current[column.index],
    ]);
    // What a call sends back is not served here.
    const routine = custom.routine && { leftovers: custom.routine.leftovers };
    const result = await this.transaction.run(
      bindSql(custom, Object.fromEntries(inputs), this.caller, this.transaction.dialect.spelling),
      { label: this.rowset.name, named: true, routine },
    );
    return { ...result, count: isCounted(custom) ? (result.count ?? result.rows.length) : null };
  }

  run(statement: Sql, part?: RunOptions["part"]): Promise<Result> {
    return this.transaction.run(statement, { label: this.rowset.name, named: true, part });
  }

  /** For a change's own update or delete, of which only the count is wanted. */
  private write(statement: Sql): Promise<Result> {
    return this.transaction.run(statement, { label: this.rowset.name, part: "write" });
  }

  /** A column that the patch leaves out keeps its value, which an earlier change of the set may have written. */
  private async runOnCurrent(custom: CustomWrite, address: Key, values: Values): Promise<number | null> {
    const row = await this.current(address);
    return row ? (await this.runCustom(custom, values, row)).count : 0;
  }
}
