import type { Reference, Writable, WritableRowset } from "../../catalog/model.js";

/** The to-one references whose columns a change can fill from an earlier insert. */
export function linkable(rowset: WritableRowset, writables: readonly Writable[]): Reference[] {
  return rowset.references.filter(
    ({ many, to, pairs }) =>
      !many &&
      to.database === rowset.database &&
      pairs.every(({ from }) => writables.some(({ column }) => column === from)),
  );
}
