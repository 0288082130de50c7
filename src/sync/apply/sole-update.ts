import type { Caller } from "../../access/caller.js";
import { reachOf } from "../../access/rules.js";
import type { Key, WrittenRowset } from "../../catalog/model.js";
import type { Transaction } from "../../executor/transaction.js";
import { carriedColumns } from "../../query/carried.js";
import { decodeRow } from "../../query/source.js";
import { type Sql, sql } from "../../sql/fragment.js";
import { rejected } from "../changes.js";
import type { RowState } from "../lock/row-state.js";
import type { Planned } from "../plan/plan.js";
import type { Written } from "./apply.js";
import { updateSql } from "./row-sql.js";

/**
 * Whether nothing is left to decide once this set has been judged: it is one update, of a table in
 * which nothing else can touch the row, by a caller whom no rule binds.
 */
export function isSoleUpdate(plan: readonly Planned[], caller: Caller, { dialect }: Transaction): boolean {
  const [{ change, values }] = plan as [Planned];
  if (plan.length > 1 || change.kind !== "update" || values.size === 0 || !dialect.spelling.hasReturning) return false;
  const { rowset } = change;
  const { table, isSource, written } = rowset.target;
  return (
    isSource &&
    table.isPlain === true &&
    !written.update &&
    reachOf(rowset, caller, "write") === "all" &&
    reachOf(rowset, caller, "read") === "all"
  );
}

/** Writes, reads back and commits in one round trip instead of three. */
export async function applySole(
  transaction: Transaction,
  planned: Planned,
  key: Key,
  before: RowState,
): Promise<Written> {
  const { values, index } = planned;
  const rowset = planned.rowset as WrittenRowset;
  const columns = carriedColumns(rowset);
  const update = updateSql(rowset.target, key, values, transaction.dialect.spelling) as Sql;
  const returning = columns.map(({ quoted }) => quoted).join(", ");
  const [raw] = (await transaction.runAndCommit(sql`${update} returning ${returning}`, { label: rowset.name })).rows;
  if (!raw) throw rejected("RAISED", `The database declined to update this ${rowset.name}.`, index);
  return {
    effects: [{ rowset, key, count: 1 }],
    after: [{ ...before, row: decodeRow(raw, columns, rowset.columns.length) }],
  };
}
