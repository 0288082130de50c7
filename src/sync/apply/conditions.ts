import { bindSql } from "../../access/bind-sql.js";
import type { Caller } from "../../access/caller.js";
import type { Column, CustomSql, Row, WritableRowset } from "../../catalog/model.js";
import type { Transaction } from "../../executor/transaction.js";
import { rowsPerStandIn, standIn } from "../../query/stand-in.js";
import { join, sql } from "../../sql/fragment.js";

/** For each row, which of these conditions of a rowset hold for it. The rows need not be in any table. */
export async function evaluate(
  transaction: Transaction,
  rowset: WritableRowset,
  conditions: readonly CustomSql[],
  columns: readonly Column[],
  rows: readonly Row[],
  caller: Caller,
): Promise<boolean[][]> {
  const { spelling } = transaction.dialect;
  const name = spelling.quote(rowset.table?.name ?? rowset.name);
  const list = join(
    conditions.map((each) => sql`case when (${bindSql(each, {}, caller, spelling)}) then 1 else 0 end`),
  );
  const answers: boolean[][] = [];
  for (let start = 0; start < rows.length; start += rowsPerStandIn(columns)) {
    const some = standIn(rows.slice(start, start + rowsPerStandIn(columns)), columns, spelling);
    const result = await transaction.run(sql`select rowgate_position, ${list} from (${some}) ${name}`, {
      label: rowset.name,
      part: "check",
    });
    for (const [position, ...holds] of result.rows)
      answers[start + Number(position)] = holds.map((each) => Number(each) === 1);
  }
  return answers;
}
