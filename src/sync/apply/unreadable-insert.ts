import type { Key } from "../../catalog/model.js";
import type { Result } from "../../dialects/driver.js";
import { hasFault } from "../../executor/faults.js";
import type { Sql } from "../../sql/fragment.js";
import { tableReads } from "../lock/table-rows.js";
import type { RowWriter } from "./row-writer.js";

// Row security may let a caller add a row that it may not read. It then refuses an insert with RETURNING.

/** Undefined if the database has denied it, and it may yet take the insert without RETURNING. */
export async function insertIfReadable(writer: RowWriter, statement: Sql): Promise<Result | undefined> {
  const { target, database, name: label } = writer.rowset;
  if (!database.session || !target.insertReturns || target.locks === "all") return writer.run(statement, "write");
  try {
    return await writer.transaction.run(statement, { label, named: true, mayFail: true, part: "write" });
  } catch (error) {
    if (hasFault(error, "denied")) return undefined;
    throw error;
  }
}

/** The address, if a row is to be seen there. A trigger after the insert may have opened it to the caller. */
export async function ifReadable(
  { rowset, transaction }: RowWriter,
  address: Key | undefined,
): Promise<Key | undefined> {
  return address && (await tableReads(rowset).byAddress(transaction, [address]))[0]?.[0]?.address;
}
