import type { Column, ColumnPair, Key, Row } from "../catalog/model.js";
import type { KeyTable, Spelling } from "../dialects/spelling.js";
import { allOf, type Sql, type StoredType } from "../sql/fragment.js";
import { isInteger, type Value, ValueError } from "../values/types.js";

export function keyText(key: Key): string {
  return key.length === 1 ? String(key[0]) : JSON.stringify(key);
}

export interface KeyJoin extends KeyTable {
  /** The condition that the columns of the table with this alias equal the key. */
  on(alias: string): Sql;
}

/** Joins keys to columns. The statement reads `from ${joined} table on ${on(alias)}`. */
export function joinKeys(
  keys: readonly Key[],
  columns: readonly Pick<Column, "quoted" | "stored">[],
  spelling: Spelling,
): KeyJoin {
  const types = columns.map((column) => column.stored);
  const table =
    keys.length === 1 && types.every(isPlain)
      ? oneKey(keys[0] as Key, types, spelling)
      : spelling.keyTable(keys, types);
  return { ...table, on: (alias) => table.matches(columns.map((column) => `${alias}.${column.quoted}`)) };
}

function isPlain({ kind }: StoredType): boolean {
  return isInteger(kind) || kind === "UUID";
}

/** A bare comparison is cheaper to plan than a join, and for these types it cannot mean anything else. */
function oneKey(key: Key, types: readonly StoredType[], spelling: Spelling): KeyTable {
  return {
    joined: "(select 1 as n) k join",
    ordinal: "k.n",
    matches: (expressions) =>
      allOf(types.map((type, i) => spelling.compare(expressions[i] as string, "=", key[i] ?? null, type))),
  };
}

/** The key that a row refers to, or undefined if nothing can have it. */
export function referredKey(row: Row, pairs: readonly ColumnPair[]): Key | undefined {
  const key: Value[] = [];
  for (const { from, convert } of pairs) {
    const value = row[from.index] ?? null;
    if (value === null) return undefined;
    try {
      key.push(convert ? convert(value) : value);
    } catch (error) {
      if (error instanceof ValueError) return undefined;
      throw error;
    }
  }
  return key;
}
