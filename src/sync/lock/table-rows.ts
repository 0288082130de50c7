import type { Key, Row, WritableRowset } from "../../catalog/model.js";
import type { Transaction } from "../../executor/transaction.js";
import { fullRowColumns } from "../../query/full-row.js";
import { groupByOrdinal, type KeyedStatement, type KeyJoin, keyedStatement } from "../../query/keys.js";
import { decodeRow, selectList } from "../../query/source.js";
import { join, type Sql, sql } from "../../sql/fragment.js";

export interface TableRow {
  /** Its primary key, as text. */
  readonly identity: string | undefined;
  /** Empty unless the table is the rowset's source. */
  readonly row: Row;
}

interface TableRead {
  readonly unlocked: KeyedStatement;
  readonly lockingOne: KeyedStatement;
  readonly lockingInOrder: KeyedStatement;
  decode(raw: readonly unknown[]): TableRow;
}

const reads = new WeakMap<WritableRowset, TableRead>();

/** The base table's rows for each key, whatever the rules say. Over a derived table, MariaDB would lock nothing. */
export async function readTable(
  transaction: Transaction,
  rowset: WritableRowset,
  keys: readonly Key[],
  lock: boolean,
): Promise<TableRow[][]> {
  if (!reads.has(rowset)) reads.set(rowset, tableReadOf(rowset));
  const { unlocked, lockingOne, lockingInOrder, decode } = reads.get(rowset) as TableRead;
  const statement = lock ? (keys.length > 1 ? lockingInOrder : lockingOne) : unlocked;
  const { rows } = await transaction.run(statement.forKeys(keys), { label: rowset.name });
  return groupByOrdinal(rows, keys.length, decode);
}

function tableReadOf(rowset: WritableRowset): TableRead {
  const { spelling, codec } = rowset.database.dialect;
  const { quoted, isSource, key, identity } = rowset.target;
  const columns = isSource ? fullRowColumns(rowset) : [];
  const naming = identity.columns ?? [];
  const list = [selectList(columns, "t", spelling), ...naming.map(({ name }) => `t.${spelling.quote(name)}`)];
  const keyColumns = key.map(({ name, type }) => ({ quoted: spelling.quote(name), stored: type }));
  const endingIn = (ending: (keys: KeyJoin) => Sql): KeyedStatement =>
    keyedStatement(
      (keys) =>
        sql`select ${join([...list.filter(Boolean), keys.ordinal])} from ${keys.joined} ${quoted} t on ${keys.on}${ending(keys)}`,
      keyColumns,
      spelling,
    );
  const decoders = naming.map(({ type }) => codec.decoder(type));
  return {
    unlocked: endingIn(() => ""),
    lockingOne: endingIn(() => ` ${spelling.lockRows("t")}`),
    lockingInOrder: endingIn(({ ordinal }) => sql` order by ${ordinal} ${spelling.lockRows("t")}`),
    decode: (raw) => ({
      identity:
        identity.columns && JSON.stringify(decoders.map((decode, i) => String(decode(raw[columns.length + i])))),
      row: decodeRow(raw, columns, rowset.columns.length),
    }),
  };
}
