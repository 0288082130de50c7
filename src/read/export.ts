import { readableColumns } from "../access/columns.js";
import { assertAllowed } from "../access/rules.js";
import type { Row } from "../catalog/model.js";
import { limitExceeded } from "../common/limits.js";
import { callersPartOf } from "../executor/pool.js";
import { decodeRow } from "../query/decoding.js";
import { Order } from "../query/order.js";
import { selectSlice } from "../query/select.js";
import { Sources } from "../query/source.js";
import type { Subset } from "../query/subset.js";
import { holderOf, type ReadScope } from "./reads.js";
import { spooled } from "./spool.js";

/** Streams whole rowsets, a bounded number at a time. */
export class Exporter {
  /** The caller of each export under way. */
  private readonly running: unknown[] = [];

  /** Every row that the caller may see, by rank or else by key, and from one snapshot, a batch at a time. */
  async *rows(subset: Subset, scope: ReadScope): AsyncGenerator<Row[]> {
    const { limits, primary } = subset.rowset.database;
    assertAllowed(subset.rowset, scope.caller, "read");
    const { running } = this;
    const { callerId } = holderOf(scope);
    if (running.length >= limits.exports) throw limitExceeded(limits, "exports", "Too many exports are under way");
    const own = callerId === undefined ? 0 : running.filter((other) => other === callerId).length;
    if (own >= callersPartOf(limits.exports))
      throw limitExceeded(limits, "exports", "This caller has its four fifths of the exports under way");
    running.push(callerId);
    try {
      // A slow client must not keep the only session.
      yield* primary.driver.capacity === 1 ? spooled(batchesOf(subset, scope)) : batchesOf(subset, scope);
    } finally {
      running.splice(running.indexOf(callerId), 1);
    }
  }
}

async function* batchesOf(subset: Subset, scope: ReadScope): AsyncGenerator<Row[]> {
  const { rowset } = subset;
  const { database, name: label } = rowset;
  const columns = readableColumns(rowset.visible, scope.caller);
  const slice = {
    ...subset,
    columns,
    terms: new Order(rowset, [], scope.caller, subset.search).terms,
    limit: undefined,
    offset: 0,
  };
  const statement = selectSlice(slice, new Sources(scope.caller, database.dialect.spelling));
  for await (const { rows } of database.stream(statement, { label, ...holderOf(scope), isExport: true })) {
    yield rows.map((raw) => decodeRow(raw, columns, rowset.columns.length));
  }
}
