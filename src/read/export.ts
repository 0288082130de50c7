import { assertAllowed } from "../access/rules.js";
import type { Row } from "../catalog/model.js";
import { Order } from "../query/order.js";
import { type Subset, selectSlice } from "../query/select.js";
import { decodeRow, Sources } from "../query/source.js";
import type { ReadScope } from "./reader.js";

/** Every row that the caller may see, in the order of the key and from one snapshot, a batch at a time. */
export async function* exportRows(subset: Subset, { caller, abandoned }: ReadScope): AsyncGenerator<Row[]> {
  const { rowset } = subset;
  const { database, visible: columns, name: label } = rowset;
  assertAllowed(rowset, caller, "read");
  const slice = { ...subset, columns, terms: new Order(rowset, []).terms, limit: undefined, offset: 0 };
  for await (const { rows } of database.stream(selectSlice(slice, new Sources(caller, database.dialect.spelling)), {
    label,
    abandoned,
  })) {
    yield rows.map((raw) => decodeRow(raw, columns, rowset.columns.length));
  }
}
