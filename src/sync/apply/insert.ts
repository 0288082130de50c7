import { permissionOf } from "../../access/rules.js";
import { findByName } from "../../catalog/lookup.js";
import type { Key } from "../../catalog/model.js";
import type { Result } from "../../dialects/driver.js";
import type { TableColumn } from "../../dialects/inspector.js";
import { keyText } from "../../query/keys.js";
import { isUpsert } from "../../sql/shape.js";
import { conflicted, type Refusal } from "../changes.js";
import { conflictOf } from "../judge/conflicts.js";
import { tableReads } from "../lock/table-rows.js";
import type { PlannedChange } from "../plan/plan.js";
import { notStored } from "./refusals.js";
import { insertSql, selectAddressSql, selectUpsertedSql } from "./row-sql.js";
import type { RowWriter, Values } from "./row-writer.js";
import { ifReadable, insertIfReadable } from "./unreadable-insert.js";
import { watchUpdates } from "./watch-rows.js";

export interface Inserted {
  /** Undefined only where hand-written SQL, a view or row security does not tell it. */
  readonly address: Key | undefined;
  readonly count: number | null;
}

/**
 * Inserts a row, and finds out where it went. Best is the database's word: RETURNING, or else the counter.
 * Without that, the row is the one with its key that was not there before. `isKeyFree` says that none was.
 */
export async function insertRow(
  writer: RowWriter,
  planned: PlannedChange,
  given: Values,
  isKeyFree: boolean,
): Promise<Inserted> {
  const { transaction, rowset } = writer;
  const { target } = rowset;
  const { spelling } = transaction.dialect;
  const custom = target.custom.insert;
  const returns = !custom && target.insertReturns;
  const values = custom || (returns && !target.table.divertsInserts) ? given : await withDefaultKey(writer, given);
  const key = valuesFor(target.key, values);
  const rowsWith = async (wanted: Key, locks: boolean): Promise<Key[]> =>
    ((await tableReads(rowset).byKey(transaction, [wanted], locks))[0] ?? []).map(({ address }) => address);

  const isSure = returns && target.table.isPlain !== false;
  const looksFirst = key && !isSure && (custom || !isKeyFree || target.isKeyShared);
  const before = looksFirst ? await rowsWith(key, true) : [];
  if (before.length > 0 && values.size === given.size && !target.isKeyShared) throw duplicate(writer, planned);

  const hasOverwritten = await watchForOverwrite(writer);
  const drawn = custom || returns ? undefined : await watchSequence(writer, values.size > given.size ? key : undefined);
  const result = await (custom
    ? writer.runCustom(custom, values, [])
    : insertIfReadable(writer, insertSql(target, values, spelling)));
  if (!result) {
    const { count } = await writer.run(insertSql({ ...target, insertReturns: false }, values, spelling));
    if (count === 0) throw notStored(planned);
    return {
      address: before.length > 0 ? undefined : await ifReadable(writer, valuesFor(target.address, values)),
      count,
    };
  }
  // With RETURNING, MariaDB sends the rows in place of their number.
  const count = custom ? result.count : (result.count ?? result.rows.length);
  let address = returned(writer, target.address, result) ?? (await byCounter(writer, result.insertId));
  if (drawn && !(key && (await rowsWith(key, false)).length > before.length)) address = await drawn();
  // This is only what was asked for. If a trigger has changed it, the check after the set finds no row there.
  if (!address && count && before.length === 0) address = valuesFor(target.address, values);
  const storedKey = returned(writer, target.key, result) ?? key;
  const isNew = (candidate: Key): boolean => !before.some((old) => keyText(old) === keyText(candidate));
  if (!address && storedKey) {
    // A lock would make the new row look upserted.
    const fresh = (await rowsWith(storedKey, false)).filter(isNew);
    if (fresh.length === 1) [address] = fresh;
    else if (custom && before.length > 0) throw duplicate(writer, planned);
    else if (target.table.kind !== "view") throw notStored(planned);
  }
  if (!address && (await hasOverwritten?.(undefined, count))) throw duplicate(writer, planned);
  // SQL that returns the key's columns, and nothing in them, has met a trigger that skips the row.
  const isEmpty = custom && target.key.every(({ name }) => result.columns?.includes(name)) && !storedKey;
  if (!address && (count === 0 || isEmpty || (!custom && target.table.kind !== "view"))) throw notStored(planned);
  if (custom && address && (!isNew(address) || (await hasOverwritten?.(address, count))))
    throw duplicate(writer, planned);
  return { address, count };
}

function duplicate({ rowset }: RowWriter, { index }: PlannedChange): Refusal {
  return conflicted([conflictOf({ kind: "INSERT", rowset, index }, "DUPLICATE_KEY")]);
}

/**
 * An upsert may meet a row by another unique index, or one that was inserted a moment ago. That row was never
 * judged. This is called before the upsert, and gives the test for after it.
 */
async function watchForOverwrite(
  writer: RowWriter,
): Promise<((address: Key | undefined, count: number | null) => Promise<boolean>) | undefined> {
  const { rowset, caller, transaction } = writer;
  const { target } = rowset;
  const { spelling } = transaction.dialect;
  const shape = target.custom.insert?.shape;
  const isFreeForm = shape?.verb === "merge" || shape?.hasWritingCte;
  if (!shape || !(isUpsert(shape) || isFreeForm) || permissionOf(rowset, caller, "update") === "all") return undefined;
  const hasUpdated = await watchUpdates(writer);
  return async (address, count) => {
    // A MERGE or a CTE leaves no mark on the row.
    if (isFreeForm) return (await hasUpdated()) ?? true;
    const statement = address && selectUpsertedSql(target, address, spelling);
    if (!statement) return (count ?? 0) > 1;
    return (await writer.run(statement)).rows.length > 0 && ((await hasUpdated()) ?? true);
  };
}

/** Undefined unless each of these columns is given a value. */
function valuesFor(columns: readonly TableColumn[], values: Values): Key | undefined {
  const entries = [...values];
  const found = columns.map((column) => entries.find(([{ base }]) => base === column)?.[1] ?? null);
  return found.includes(null) ? undefined : found;
}

function returned({ transaction }: RowWriter, columns: readonly TableColumn[], result: Result): Key | undefined {
  const cells = (result.columns ?? []).map((name, position) => ({ name, raw: result.rows[0]?.[position] ?? null }));
  const raws = columns.map(({ name }) => findByName(cells, name)?.raw ?? null);
  return raws.includes(null)
    ? undefined
    : columns.map(({ type }, i) => transaction.dialect.codec.decoder(type)(raws[i]));
}

/** The counter need not be the address, and a trigger may have set that. */
async function byCounter(writer: RowWriter, insertId: string | undefined): Promise<Key | undefined> {
  const { target } = writer.rowset;
  const { spelling, codec } = writer.transaction.dialect;
  if (insertId === undefined) return undefined;
  const name = target.bases.flatMap(({ columns }) => columns).find(({ autoIncrement }) => autoIncrement)?.name;
  const counter = target.table.columns.find((column) => column.name === name);
  if (!counter) return undefined;
  // A negative value that was given for a signed counter is told as if it were unsigned.
  const value = codec.decoder(counter.type)(
    counter.type.range?.[0] === 0n ? insertId : String(BigInt.asIntN(64, BigInt(insertId))),
  );
  if (target.address.length === 1 && target.address[0] === counter) return [value];
  return returned(writer, target.address, await writer.run(selectAddressSql(target, counter, value, spelling)));
}

/**
 * A rule that runs in an insert's place may draw a key of its own. This gives a function that tells that key,
 * if one has been drawn since `last`, which is the gateway's own.
 */
async function watchSequence(
  writer: RowWriter,
  last: Key | undefined,
): Promise<(() => Promise<Key | undefined>) | undefined> {
  const { address, key } = writer.rowset.target;
  const [column, other] = address;
  if (!column?.sequence || other) return undefined;
  const { nextSql, lastSql } = column.sequence;
  const decode = writer.transaction.dialect.codec.decoder(column.type);
  const select = async (text: string): Promise<Key> => [decode((await writer.run(`select ${text}`)).rows[0]?.[0])];
  const before = (address === key && last) || (await select(nextSql));
  return async () => {
    const now = await select(lastSql);
    return keyText(now) === keyText(before) ? undefined : now;
  };
}

/** A key such as `default uuid()` is known without RETURNING only if it is made before the insert. */
async function withDefaultKey(writer: RowWriter, given: Values): Promise<Values> {
  const { target } = writer.rowset;
  const values = new Map(given);
  const set = [...given.keys()].map(({ column }) => column);
  for (const writable of target.keyWritables) {
    const { column, base } = writable;
    if (set.includes(column) || !base?.defaultSql) continue;
    const { rows } = await writer.run(
      `select ${base.defaultSql}`,
      /\buuid\(\)/i.test(base.defaultSql) ? "value" : undefined,
    );
    values.set(writable, column.decode(rows[0]?.[0] ?? null));
  }
  return values;
}
