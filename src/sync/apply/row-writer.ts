import { bindSql } from "../../access/bind-sql.js";
import { type Caller, TRUSTED } from "../../access/caller.js";
import { findByName } from "../../catalog/lookup.js";
import type { Column, CustomWrite, Key, Row, Writable, WritableRowset } from "../../catalog/model.js";
import { isCounted } from "../../catalog/statement.js";
import type { Result } from "../../dialects/driver.js";
import { insertReturns } from "../../dialects/spelling.js";
import type { Transaction } from "../../executor/transaction.js";
import { fullRowColumns } from "../../query/full-row.js";
import type { Sql } from "../../sql/fragment.js";
import type { Value } from "../../values/types.js";
import { readRows } from "../lock/row-state.js";
import { givenKey } from "../plan/plan.js";
import { deleteSql, insertSql, selectKeySql, updateSql } from "./row-sql.js";

type Values = ReadonlyMap<Writable, Value>;

/** Writes single rows of one rowset, by generated SQL or by its `writeSql`. Counts are the database's. */
export class RowWriter {
  constructor(
    private readonly transaction: Transaction,
    private readonly rowset: WritableRowset,
    private readonly caller: Caller,
  ) {}

  /** The key is undefined if the database made it and does not tell it. */
  async insert(given: Values): Promise<{ key: Key | undefined; count: number | null }> {
    const { rowset } = this;
    const { spelling } = this.transaction.dialect;
    const custom = rowset.target.custom.insert;
    const values = custom || insertReturns(spelling) ? given : await this.withDefaultKey(given);
    const result = await (custom
      ? this.runCustom(custom, values, [])
      : this.run(insertSql(rowset.target, values, spelling)));
    const returned = (result.columns ?? []).map((name, position) => ({
      name,
      raw: result.rows[0]?.[position] ?? null,
    }));
    const key = givenKey(rowset, values).map((value, i) => {
      const column = rowset.key[i] as Column;
      return column.decode(findByName(returned, column.name)?.raw ?? null) ?? value;
    });
    const counted = result.insertId === undefined ? undefined : await this.keyByCounter(result.insertId);
    // With RETURNING, MariaDB sends the rows in place of their number.
    const count = custom ? result.count : (result.count ?? result.rows.length);
    return { key: counted ?? (key.includes(null) ? undefined : key), count };
  }

  async update(key: Key, values: Values): Promise<number | null> {
    if (values.size === 0) return 0;
    const { target } = this.rowset;
    if (!target.custom.update)
      return (await this.run(updateSql(target, key, values, this.transaction.dialect.spelling) as Sql)).count;
    const count = await this.runOnCurrent(target.custom.update, key, values);
    await this.advanceVersion(key);
    return count;
  }

  async delete(key: Key): Promise<number | null> {
    const { target } = this.rowset;
    if (target.custom.delete) return this.runOnCurrent(target.custom.delete, key, new Map());
    return (await this.run(deleteSql(target, key, this.transaction.dialect.spelling))).count;
  }

  async advanceVersion(key: Key): Promise<void> {
    const statement = updateSql(this.rowset.target, key, new Map(), this.transaction.dialect.spelling);
    if (statement) await this.run(statement);
  }

  /** The row as it is now, whatever the caller's rules say. It is never shown to the caller. */
  async current(key: Key, columns = fullRowColumns(this.rowset)): Promise<Row | undefined> {
    const everything: Caller = { ...TRUSTED, claims: this.caller.claims };
    return (await readRows(this.transaction, this.rowset, [key], columns, everything, "read"))[0]?.[0];
  }

  /** A column that the patch leaves out keeps its value, which an earlier change of the set may have written. */
  private async runOnCurrent(custom: CustomWrite, key: Key, values: Values): Promise<number | null> {
    const row = await this.current(key);
    return row ? (await this.runCustom(custom, values, row)).count : 0;
  }

  private async runCustom(custom: CustomWrite, values: Values, current: Row): Promise<Result> {
    const set = new Map([...values].map(([{ column }, value]) => [column, value]));
    const inputs = [...custom.columns].map(([name, column]) => [
      name,
      set.has(column) ? set.get(column) : current[column.index],
    ]);
    const result = await this.run(
      bindSql(custom, Object.fromEntries(inputs), this.caller, this.transaction.dialect.spelling),
    );
    return { ...result, count: isCounted(custom) ? (result.count ?? result.rows.length) : null };
  }

  /** The counter need not be the key, and a trigger may have set the key. */
  private async keyByCounter(insertId: string): Promise<Key | undefined> {
    const { key, target } = this.rowset;
    const name = target.bases.flatMap(({ columns }) => columns).find(({ autoIncrement }) => autoIncrement)?.name;
    const counter = target.table.columns.find((column) => column.name === name);
    if (!counter) return undefined;
    if (key.length === 1 && target.key[0] === counter) return [(key[0] as Column).decode(insertId)];
    const [raw] = (await this.run(selectKeySql(target, counter, insertId, this.transaction.dialect.spelling))).rows;
    return raw && key.map((column, i) => column.decode(raw[i]));
  }

  /** Without RETURNING, a key such as `default uuid()` is known only if it is made before the insert. */
  private async withDefaultKey(given: Values): Promise<Values> {
    const values = new Map(given);
    for (const writable of this.rowset.target.insertable) {
      const { column, base } = writable;
      if (values.has(writable) || !base?.defaultSql || !this.rowset.key.includes(column)) continue;
      values.set(writable, column.decode((await this.run(`select ${base.defaultSql}`)).rows[0]?.[0] ?? null));
    }
    return values;
  }

  private run(statement: Sql): Promise<Result> {
    return this.transaction.run(statement, { label: this.rowset.name, named: true });
  }
}
