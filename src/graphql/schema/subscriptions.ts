import type { Rowset } from "../../catalog/model.js";
import { CHANGE_KINDS, type ChangeEvent } from "../../events/subscriber.js";
import { derived } from "../names.js";
import { rowsetSource, type SchemaContext, shapeRow } from "./context.js";
import { filterArgument } from "./rowset-types.js";

export function writeSubscription(context: SchemaContext, rowset: Rowset): void {
  const { writer, hub } = context;
  const source = rowsetSource(rowset);
  const kind = writer.once("ChangeKind", () => writer.enum("ChangeKind", CHANGE_KINDS));
  const event = writer.object<ChangeEvent>(derived(rowset, "ChangedEvent"), {
    source,
    fields: [
      { name: "kind", type: `${kind}!`, description: "LEFT: the row matched, and no longer does. RESYNC: read again." },
      { name: "nodeId", type: "ID", description: "Null for RESYNC." },
      {
        name: "row",
        type: rowset.name,
        description: "The row as the commit left it, for INSERT and UPDATE.",
        resolve: ({ row }, _args, execution, info) => shapeRow(context, rowset, row, execution, info),
      },
    ],
  });
  writer.root("Subscription", {
    name: `${rowset.names.one}Changed`,
    description: "Changes that are committed through the gateway. Other programs' writes raise no event.",
    source,
    type: `${event}!`,
    args: [filterArgument(rowset)],
    subscribe: (_root, { filter }, execution) => hub.subscribe(rowset, filter, execution),
    resolve: (value) => value,
  });
}
