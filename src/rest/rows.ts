import { isWritten, type Row, type Rowset, type RowType } from "../catalog/model.js";
import { presenter } from "../catalog/present.js";
import { nodeId } from "../query/node-id.js";
import { valuesOf, withDefaults } from "../query/source.js";
import type { Conflict } from "../sync/changes.js";
import { tokenOf } from "../sync/token.js";

/** A row outside GraphQL: every visible column, under its GraphQL name and in its wire spelling. */
export type PlainRow = Record<string, unknown>;

export interface PlainConflict extends Omit<Conflict, "rowset" | "current"> {
  readonly current: PlainRow | null;
}

export function plainColumns({ visible }: RowType): (row: Row) => PlainRow {
  const presenters = visible.map((column) => [column.field, column.index, presenter(column)] as const);
  return (row) => {
    const plain: PlainRow = {};
    for (const [field, index, present] of presenters) plain[field] = present(row[index] ?? null);
    return plain;
  };
}

/** With `_id`, and with `_version` where the rowset has tokens. */
export function plainNodes(rowset: Rowset): (row: Row) => PlainRow {
  const columns = plainColumns(rowset);
  return (row) => ({
    _id: nodeId(withDefaults(rowset), valuesOf(row, rowset.key)),
    ...(isWritten(rowset) && { _version: tokenOf(rowset, row) }),
    ...columns(row),
  });
}

export function plainConflict({ rowset, current, ...rest }: Conflict): PlainConflict {
  return { ...rest, current: current ? plainNodes(rowset)(current) : null };
}
