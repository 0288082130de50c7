import type { Caller } from "../../access/caller.js";
import { type Permission, permissionOf } from "../../access/rules.js";
import type { Action, Column, Key, Row, WritableRowset } from "../../catalog/model.js";
import type { Transaction } from "../../executor/transaction.js";
import { fullRowColumns } from "../../query/full-row.js";
import { groupByOrdinal, joinKeys, keyText } from "../../query/keys.js";
import { selectByKeys } from "../../query/select.js";
import { decodeRow, Sources, withDefaults } from "../../query/source.js";
import { readTable } from "./table-rows.js";

/** A row that is in its table, as one caller finds it. */
export interface RowState {
  /** Its primary key in the base table, as text. */
  readonly identity: string | undefined;
  /** More than one if the key is not unique. */
  readonly copies: number;
  /** Undefined if the rowset's source leaves it out, or the caller may neither read nor write it. */
  readonly row: Row | undefined;
  readonly read: boolean;
  readonly write: boolean;
}

/** By `keyText`. A key that no row has is missing. */
type RowStates = ReadonlyMap<string, RowState>;

/** Reads rows within a write, in a fixed number of statements. With `lock`, it first locks them in the order of their keys. */
async function readStates(
  transaction: Transaction,
  rowset: WritableRowset,
  wanted: readonly Key[],
  caller: Caller,
  lock: boolean,
): Promise<RowStates> {
  const byText = new Map(wanted.map((key) => [keyText(key), key]));
  const texts = [...byText.keys()].sort();
  const keys = texts.map((text) => byText.get(text) as Key);
  const inTable = await readTable(transaction, rowset, keys, lock);
  const rowsWithin = async (permission: Permission, action: Action): Promise<(Row | undefined)[]> => {
    if (permission === "all" && rowset.target.isSource) return inTable.map((found) => found[0]?.row);
    if (permission.length === 0) return [];
    return (await readRows(transaction, rowset, keys, fullRowColumns(rowset), caller, action)).map((found) => found[0]);
  };
  const [reads, writes] = [permissionOf(rowset, caller, "read"), permissionOf(rowset, caller, "write")];
  const readable = await rowsWithin(reads, "read");
  const writable = samePermission(reads, writes) ? readable : await rowsWithin(writes, "write");

  const states = new Map<string, RowState>();
  inTable.forEach(([first, ...others], i) => {
    if (!first) return;
    const [read, write] = [readable[i], writable[i]];
    const state = {
      identity: first.identity,
      copies: 1 + others.length,
      row: read ?? write,
      read: Boolean(read),
      write: Boolean(write),
    };
    states.set(texts[i] as string, state);
  });
  return states;
}

function samePermission(left: Permission, right: Permission): boolean {
  if (left === "all" || right === "all") return left === right;
  return left.length === right.length && left.every((rule) => right.includes(rule));
}

export async function readRows(
  transaction: Transaction,
  rowset: WritableRowset,
  keys: readonly Key[],
  columns: readonly Column[],
  caller: Caller,
  action: Action,
): Promise<Row[][]> {
  const { spelling } = transaction.dialect;
  const joined = joinKeys(keys, rowset.key, spelling);
  const { rows } = await transaction.run(
    selectByKeys(withDefaults(rowset), columns, joined, new Sources(caller, spelling), action),
    { label: rowset.name },
  );
  return groupByOrdinal(rows, keys.length, (raw) => decodeRow(raw, columns, rowset.columns.length));
}

export interface RowAddress {
  readonly rowset: WritableRowset | undefined;
  readonly key: Key | undefined;
}

/**
 * The state of each entry's row, with the rows locked if `lock` is set. Every change set locks tables in
 * the order of their names, and a table's rows in the order of their keys. So two sets that want the same
 * rows ask for them in the same order, and one waits for the other instead of deadlocking with it.
 */
export async function statesOf(
  transaction: Transaction,
  entries: readonly RowAddress[],
  caller: Caller,
  lock: boolean,
): Promise<(RowState | undefined)[]> {
  const keys = new Map<WritableRowset, Key[]>();
  for (const { rowset, key } of entries) {
    if (!rowset || !key) continue;
    if (!keys.has(rowset)) keys.set(rowset, []);
    keys.get(rowset)?.push(key);
  }
  const place = ({ target, name }: WritableRowset): string => `${target.identity.table} ${name}`;
  const states = new Map<WritableRowset | undefined, RowStates>();
  for (const [rowset, own] of [...keys].sort(([a], [b]) => (place(a) < place(b) ? -1 : 1))) {
    states.set(rowset, await readStates(transaction, rowset, own, caller, lock));
  }
  return entries.map(({ rowset, key }) => key && states.get(rowset)?.get(keyText(key)));
}
