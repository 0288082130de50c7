import { camelCase } from "../common/naming.js";
import { shapeOf } from "../sql/shape.js";
import type { Template } from "../sql/template.js";
import type { Metadata } from "./metadata.js";

/** A likely type to print in a remedy: that of the column which the input is named after, or stands beside. */
export async function guessType(
  input: string,
  template: Template,
  position: number,
  metadata: Metadata,
): Promise<string> {
  const start = template.slots[position]?.start ?? 0;
  const before = template.tokens.filter(({ kind, end }) => end <= start && (kind === "word" || kind === "name"));
  const neighbours = before
    .slice(-2)
    .reverse()
    .map((token) => camelCase(token.text));
  if (neighbours[0] === "limit" || neighbours[0] === "offset") return "INTEGER";
  const columns = (await metadata.mentioned(shapeOf(template).names)).flatMap((table) => table.columns);
  const column = [camelCase(input), ...neighbours].flatMap((name) =>
    columns.filter((each) => camelCase(each.name) === name),
  )[0];
  const kind = column && (column.type.servedAs ?? column.type).kind;
  return kind === undefined || kind === "OBJECT" ? "STRING" : kind;
}
