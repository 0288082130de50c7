import type { Key, Writable } from "../../catalog/model.js";
import { mayBeConfused } from "../../values/fit.js";
import { shown, type Value, ValueError } from "../../values/types.js";
import { asRejection, type PlannedChange } from "../plan/plan.js";
import { hiddenAmong, type RowWriter, type Values } from "./row-writer.js";

/** Refuses a write in which the database has taken a label of an enum or a set for another that its collation finds equal. */
export function assertLabelsKept(
  writer: RowWriter,
  { index }: PlannedChange,
  address: Key | undefined,
  values: Values,
): Promise<void> | undefined {
  const doubtful: [Writable, Value][] = [];
  for (const entry of values) if (mayBeConfused(entry[0].stored, entry[1])) doubtful.push(entry);
  return doubtful.length === 0 ? undefined : readBack(writer, index, address, doubtful);
}

async function readBack(
  writer: RowWriter,
  index: number,
  address: Key | undefined,
  doubtful: readonly [Writable, Value][],
): Promise<void> {
  const row = address && (await writer.current(address, hiddenAmong(doubtful)));
  for (const [{ column }, value] of doubtful) {
    asRejection(column, index, () => {
      if (!row) throw new ValueError(`${shown(value)} may be taken for another label, and the row cannot be read back`);
      if (membersOf(row[column.index] ?? null) !== membersOf(value))
        throw new ValueError(`${shown(value)} would be stored as another label`);
    });
  }
}

/** A set keeps each member once, in its own order. */
function membersOf(value: Value): string {
  return [...new Set(String(value).split(","))].sort().join();
}
