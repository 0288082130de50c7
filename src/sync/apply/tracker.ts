import type { Key, Row, WritableRowset, WriteTarget } from "../../catalog/model.js";
import { keyText } from "../../query/keys.js";
import type { RowState } from "../lock/row-state.js";

/** One row that a set writes. All of the set's changes to that row share it, through whichever rowset they come. */
export interface TrackedRow {
  /** It moves with the row when a change sets part of it. */
  address: Key;
  /** Set once a change of the set has deleted it. */
  isDeleted?: boolean;
  /** What each rowset should show of the row after the changes so far. */
  readonly expected: Map<WritableRowset, Row>;
}

const prefixes = new WeakMap<WriteTarget, string>();

/** Names the row at an address alike for each rowset that writes its table by the same columns. */
export function placeOf({ target }: WritableRowset, address: Key): string {
  let prefix = prefixes.get(target);
  if (prefix === undefined) {
    prefix = JSON.stringify([target.quoted, target.address.map((column) => column.name)]);
    prefixes.set(target, prefix);
  }
  return prefix + keyText(address);
}

/** Follows the rows of one change set from their lock, or their insert, to the commit. */
export class Tracker {
  private readonly locked = new Map<string, TrackedRow>();
  private readonly inserted = new Map<string, TrackedRow>();

  ofLocked(rowset: WritableRowset, { address, row }: RowState): TrackedRow {
    const name = placeOf(rowset, address);
    const tracked = this.locked.get(name) ?? { address, expected: new Map() };
    this.locked.set(name, tracked);
    if (row && !tracked.expected.has(rowset)) tracked.expected.set(rowset, row);
    return tracked;
  }

  ofInserted(rowset: WritableRowset, key: Key | undefined): TrackedRow | undefined {
    return key && this.inserted.get(`${rowset.name} ${keyText(key)}`);
  }

  addInserted(rowset: WritableRowset, key: Key | undefined, address: Key, expected: Row): TrackedRow {
    const tracked = { address, expected: new Map([[rowset, expected]]) };
    if (key) this.inserted.set(`${rowset.name} ${keyText(key)}`, tracked);
    return tracked;
  }
}
