import type { Rowset } from "../../catalog/model.js";
import { CONFLICT_KINDS, CONFLICT_REASONS, type Conflict, REJECTION_CODES, type Refused } from "../../sync/changes.js";
import { derived } from "../names.js";
import { rowsetSource, type SchemaContext, shapeRow, typed } from "./context.js";
import type { FieldSpec } from "./writer.js";

const INDEX = { name: "index", type: "Int", description: "The position in a change set." };

export function rejectedType({ writer }: SchemaContext): string {
  return writer.once("Rejected", () =>
    writer.object("Rejected", {
      description: "The change is not valid. Nothing was written.",
      fields: [
        { name: "code", type: `${writer.enum("RejectionCode", REJECTION_CODES)}!` },
        { name: "message", type: "String!" },
        { name: "fields", type: "[String!]!", description: "The fields at fault, where they are known." },
        INDEX,
      ],
    }),
  );
}

function conflictFields(context: SchemaContext, current: string): FieldSpec<Conflict>[] {
  return [
    { name: "kind", type: "ConflictKind!" },
    { name: "reason", type: "ConflictReason!" },
    { name: "message", type: "String!" },
    {
      name: "columns",
      type: "[ColumnConflict!]!",
      description: "Each column that has changed since your token was read.",
    },
    {
      name: "current",
      type: current,
      description: "The row as it is now, with a fresh `_version`.",
      isShaped: true,
      resolve: (conflict, _args, execution, info) =>
        shapeRow(context, conflict.rowset, conflict.current, execution, info),
    },
    INDEX,
  ];
}

export function conflictInterface(context: SchemaContext): string {
  const { writer, values } = context;
  return writer.once("Conflict", () => {
    writer.enum("ConflictKind", CONFLICT_KINDS);
    writer.enum("ConflictReason", CONFLICT_REASONS);
    writer.object("ColumnConflict", {
      fields: [
        { name: "name", type: "String!" },
        { name: "theirs", type: values.scalar("JSON"), description: "The value in the database." },
        { name: "yours", type: "JSON", description: "The value that you sent, or null if you sent none." },
        { name: "overlaps", type: "Boolean!", description: "Whether you set it to something other than theirs." },
      ],
    });
    writer.interface("Conflict", {
      description: "Someone else got there first. Nothing was written.",
      fields: conflictFields(context, "Node"),
    });
  });
}

export function conflictType(context: SchemaContext, rowset: Rowset): string {
  const name = derived(rowset, "Conflict");
  return context.writer.once(name, () =>
    context.writer.object(name, {
      source: rowsetSource(rowset),
      interfaces: [conflictInterface(context)],
      fields: conflictFields(context, rowset.name),
    }),
  );
}

export function typedConflict(conflict: Conflict): Conflict {
  return typed(derived(conflict.rowset, "Conflict"), { ...conflict });
}

/** The refusal of a mutation that stands alone, and so has no position in a set. */
export function refusalOf(refused: Refused): object {
  if (refused.status === "rejected") return typed("Rejected", { ...refused.rejection, index: undefined });
  return typedConflict({ ...(refused.conflicts[0] as Conflict), index: undefined });
}
