import { type Caller, TRUSTED } from "../../access/caller.js";
import { type Permission, permissionOf } from "../../access/rules.js";
import type { Action, Column, Key, Row, WritableRowset } from "../../catalog/model.js";
import { ACTIONS } from "../../config/rules.js";
import type { Transaction } from "../../executor/transaction.js";
import { decoderOf } from "../../query/decoding.js";
import { groupByOrdinal, joinKeys, keyText } from "../../query/keys.js";
import { selectByKeys } from "../../query/select.js";
import { distinctColumns, Sources, withDefaults } from "../../query/source.js";
import { sameValue } from "../../values/equal.js";
import { type TableRow, tableReads } from "./table-rows.js";

/** A row that is in its table, as one caller finds it. For each action, it says whether the caller's rule holds. */
export interface RowState extends Omit<TableRow, "row">, Readonly<Record<Action, boolean>> {
  /** More than one if the key does not tell which row is meant. */
  readonly copies: number;
  /** Undefined if the rowset's source leaves it out, or the caller may neither read nor write it. */
  readonly row: Row | undefined;
}

export type RowStates = readonly (RowState | undefined)[];

const ON_OLD_ROWS: readonly Action[] = ["read", "update", "delete"];

/** For each key, every row of the table that has it. It takes a fixed number of statements. */
async function statesByKey(
  transaction: Transaction,
  rowset: WritableRowset,
  keys: readonly Key[],
  caller: Caller,
  lock: boolean,
  more?: readonly Column[],
): Promise<RowState[][]> {
  const { byKey, telling, columns } = tableReads(rowset);
  const inTable = await byKey(transaction, keys, lock);
  const rowsWithin = async (permission: Permission, action: Action): Promise<Row[][]> => {
    if (permission === "all" && rowset.target.isSource && !more && rowset.computed.length === 0)
      return inTable.map((found) => found.map(({ row }) => row));
    if (permission.length === 0) return [];
    return readRows(transaction, rowset, keys, more ? distinctColumns(columns, more) : columns, caller, action);
  };
  // The rule for inserts judges only new rows. It must not tell a caller of a row that was there.
  const actions = lock ? ON_OLD_ROWS : ACTIONS;
  const permissions = actions.map((action) => permissionOf(rowset, caller, action));
  const within: Row[][][] = [];
  for (const [at, permission] of permissions.entries()) {
    const same = permissions.findIndex((other) => samePermission(other, permission));
    within.push(within[same] ?? (await rowsWithin(permission, actions[at] as Action)));
  }

  const [read, insert, update, remove] = (["read", "insert", "update", "delete"] as const).map(
    (action) => within[actions.indexOf(action)],
  );
  const shownIn = (rows: Row[] | undefined, row: Row): Row | undefined =>
    telling.length === 0
      ? rows?.[0]
      : rows?.find((candidate) =>
          telling.every(({ index, stored }) => sameValue(stored, candidate[index] ?? null, row[index] ?? null)),
        );
  return inTable.map((found, i) =>
    found.map(({ address, key, identity, row, unlocked }) => {
      const [readable, inserted] = [shownIn(read?.[i], row), shownIn(insert?.[i], row)];
      const [updatable, deletable] = [shownIn(update?.[i], row), shownIn(remove?.[i], row)];
      return {
        address,
        key,
        identity,
        unlocked,
        copies: found.length,
        row: readable ?? inserted ?? updatable ?? deletable,
        read: readable !== undefined,
        insert: inserted !== undefined,
        update: updatable !== undefined,
        delete: deletable !== undefined,
      };
    }),
  );
}

function samePermission(left: Permission, right: Permission): boolean {
  if (left === "all" || right === "all") return left === right;
  return left.length === right.length && left.every((rule) => right.includes(rule));
}

async function readRows(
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
  return groupByOrdinal(rows, keys.length, await decoderOf(rowset, columns)(rows));
}

/** Of the rows with one key, the one that a caller means. Where tenants share keys, another tenant's row is none of them. */
function meant({ target }: WritableRowset, states: readonly RowState[]): RowState | undefined {
  if (!target.isKeyShared) return states[0];
  const writable = states.filter((state) => state.update || state.delete);
  const own = writable.length > 0 ? writable : states.filter(({ read }) => read);
  return own[0] && { ...own[0], copies: own.length };
}

type Lookup<Found> = (rowset: WritableRowset, keys: readonly Key[]) => Promise<readonly Found[]>;

/**
 * Looks up each rowset's keys together. Every change set visits tables in the order of their names, and a
 * table's rows in the order of their keys. So two sets that lock the same rows ask for them in the same
 * order, and one waits for the other instead of deadlocking with it.
 */
async function inOrder<Found>(
  entries: readonly (readonly [WritableRowset | undefined, Key | undefined])[],
  lookUp: Lookup<Found>,
): Promise<(Found | undefined)[]> {
  const wanted = new Map<WritableRowset, { readonly entry: number; readonly text: string; readonly key: Key }[]>();
  for (const [entry, [rowset, key]] of entries.entries()) {
    if (!rowset || !key) continue;
    if (!wanted.has(rowset)) wanted.set(rowset, []);
    wanted.get(rowset)?.push({ entry, text: keyText(key), key });
  }
  const place = ({ target, name }: WritableRowset): string => `${target.identity.table} ${name}`;
  const found = new Array<Found | undefined>(entries.length).fill(undefined);
  for (const [rowset, asked] of [...wanted].sort(([a], [b]) => (place(a) < place(b) ? -1 : 1))) {
    asked.sort((a, b) => (a.text < b.text ? -1 : Number(a.text > b.text)));
    const keys: Key[] = [];
    const positions = asked.map(({ text, key }, i) => (text === asked[i - 1]?.text ? keys.length : keys.push(key)) - 1);
    const states = await lookUp(rowset, keys);
    for (const [i, { entry }] of asked.entries()) found[entry] = states[positions[i] as number];
  }
  return found;
}

export interface Wanted {
  readonly rowset: WritableRowset | undefined;
  readonly key: Key | undefined;
  /** Set if it is known which of the rows with that key is meant. */
  readonly address?: Key | undefined;
}

/** Locks the rows that have each entry's key, and gives the one that the caller means. */
export async function lockRows(
  transaction: Transaction,
  entries: readonly Wanted[],
  caller: Caller,
): Promise<RowStates> {
  const found = await inOrder(
    entries.map(({ rowset, key }) => [rowset, key]),
    (rowset, keys) => statesByKey(transaction, rowset, keys, caller, true),
  );
  return entries.map(({ rowset, address }, i) => {
    const states = found[i];
    if (!rowset || !states) return undefined;
    if (!address) return meant(rowset, states);
    const state = states.find((each) => keyText(each.address) === keyText(address));
    return state && rowset.target.isKeyShared ? { ...state, copies: 1 } : state;
  });
}

export interface Addressed {
  readonly rowset: WritableRowset | undefined;
  readonly address: Key | undefined;
}

/** The row at each entry's address as it is now, whatever its key has become. `more` are columns to read besides the usual ones. */
export function statesAt(
  transaction: Transaction,
  entries: readonly Addressed[],
  caller: Caller,
  more?: readonly Column[],
): Promise<RowStates> {
  return inOrder(
    entries.map(({ rowset, address }) => [rowset, address]),
    async (rowset, addresses) => {
      if (rowset.target.address === rowset.target.key)
        return (await statesByKey(transaction, rowset, addresses, caller, false, more)).map(([state]) => state);
      const rows = (await tableReads(rowset).byAddress(transaction, addresses)).map(([row]) => row);
      const present = rows.filter((row) => row !== undefined);
      const keys = present.map(({ key }) => key);
      const states = keys.length === 0 ? [] : await statesByKey(transaction, rowset, keys, caller, false, more);
      let next = 0;
      return rows.map((row) => row && ownState(rowset, row, states[next++] ?? []));
    },
  );
}

function ownState({ target }: WritableRowset, row: TableRow, withItsKey: readonly RowState[]): RowState {
  const state = withItsKey.find(({ address }) => keyText(address) === keyText(row.address));
  // The source may show only another row with the same key, or the key may have become null.
  const isTold = state && (target.isKeyShared || state.copies === 1);
  return isTold
    ? state
    : { ...row, copies: 1, row: undefined, read: false, insert: false, update: false, delete: false };
}

/** The caller without its rules. What is read as it is never shown to the caller. */
export function unrestricted({ claims }: Caller): Caller {
  return { ...TRUSTED, claims };
}
