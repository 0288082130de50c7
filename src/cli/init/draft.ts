import { type Metadata, writtenName } from "../../catalog/metadata.js";
import { naturalKey } from "../../catalog/table-keys.js";
import { camelCase } from "../../common/naming.js";
import { WRITES } from "../../config/schemas.js";
import type { Relation, Table } from "../../dialects/inspector.js";
import { LEASE_TABLE } from "../../sync/leases/lease-table.js";
import type { Draft, DraftRowset } from "./model.js";
import { firstFree, Namer, someName } from "./namer.js";
import { draftReferences } from "./references.js";

/** A rowset for each table that has a key, with a reference both ways for each foreign key. */
export async function draftConfiguration(metadata: Metadata, writable: boolean): Promise<Draft> {
  const notes: string[] = [];
  const note = (relation: Relation, text: string): void =>
    void notes.push(`${JSON.stringify(writtenName(relation))} ${text}.`);
  const keyed = new Map<Table, readonly string[] | undefined>();
  for (const table of await metadata.load(metadata.relations.filter(({ elsewhere }) => !elsewhere))) {
    const key = naturalKey(table);
    const reason = reasonToLeaveOut(table, key !== undefined);
    if (reason) note(table, `is left out: ${reason}`);
    else keyed.set(table, key?.kind === "primary" ? undefined : key?.columns);
  }

  const namer = new Namer();
  // Short names choose first: `item` should be Item, whatever becomes of `items` and `item_connection`.
  const byLength = [...keyed.keys()].sort((a, b) => writtenName(a).length - writtenName(b).length);
  const names = new Map(byLength.map((table) => [table, namer.rowset(table)]));
  const rowsets = [...keyed].map(([table, key]): DraftRowset => {
    if (writable && table.unwritable) note(table, `is read-only: ${table.unwritable}`);
    const writes = writable && !table.unwritable ? WRITES : undefined;
    return {
      name: names.get(table) as string,
      table,
      key,
      writes,
      references: new Map(),
      ...draftColumns(table, namer),
    };
  });
  draftReferences(rowsets, note);
  return { rowsets, notes };
}

function reasonToLeaveOut({ name, kind }: Table, hasKey: boolean): string | undefined {
  if (name === LEASE_TABLE) return "it holds rowgate's own leases";
  if (kind === "partition") return "it is a partition, and its parent table has its rows";
  if (hasKey) return undefined;
  return `${kind === "view" ? "it is a view, and has" : "it has"} no key. Add it by hand, with \`key\``;
}

function draftColumns(table: Table, namer: Namer): Pick<DraftRowset, "columns" | "fields"> {
  const columns: DraftRowset["columns"] = new Map();
  const fields = new Set<string>();
  for (const { name, type } of table.columns) {
    const field = firstFree([someName(name, "column")], (candidate) => !fields.has(candidate));
    fields.add(field);
    const override = {
      ...(field !== camelCase(name) && { name: field }),
      ...(type.enumeration && !namer.enum(type.enumeration) && { type: type.list ? "STRING[]" : "STRING" }),
    };
    if (Object.keys(override).length > 0) columns.set(name, override);
  }
  return { columns, fields };
}
