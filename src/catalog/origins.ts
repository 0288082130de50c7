import { DescribeError, type ResultColumn, type Table } from "../dialects/inspector.js";
import { timesRead } from "../sql/condition.js";
import { SqlSyntaxError } from "../sql/lexer.js";
import { wordsOf } from "../sql/shape.js";
import { scan, type Template } from "../sql/template.js";
import { type Metadata, qualifiedName } from "./metadata.js";

/** The column of a base table that a column of a view or of a select is. */
export interface Origin {
  readonly table: Table;
  readonly column: string;
  /** Where a select reads that table more than once: which of those readings. Otherwise empty. */
  readonly reading: string;
}

/** By column name. A column is missing if it is computed, or if the database does not tell. */
export type Origins = ReadonlyMap<string, Origin>;

const known = new WeakMap<Table, Origins>();

export async function originsOfTable(table: Table, metadata: Metadata): Promise<Origins> {
  const origins =
    known.get(table) ??
    (table.kind === "view"
      ? await originsOfView(table, metadata)
      : new Map(table.columns.map(({ name }) => [name, { table, column: name, reading: "" }])));
  known.set(table, origins);
  return origins;
}

async function originsOfView({ definition, columns }: Table, metadata: Metadata): Promise<Origins> {
  try {
    const template = scan(definition ?? "", metadata.database.dialect.lexicon);
    const described = template.slots.length === 0 ? (await metadata.inspector.describe(template, [])).columns : [];
    const origins = await originsOfSelect(template, described ?? [], metadata);
    // A view may have renamed the columns of its select.
    return new Map(
      columns.flatMap(({ name }, i) => {
        const origin = origins.get(described?.[i]?.name ?? "");
        return origin ? [[name, origin]] : [];
      }),
    );
  } catch (error) {
    // This user may not see the definition, or not read its tables.
    if (error instanceof SqlSyntaxError || error instanceof DescribeError) return new Map();
    throw error;
  }
}

export async function originsOfSelect(
  template: Template,
  columns: readonly ResultColumn[],
  metadata: Metadata,
): Promise<Origins> {
  const words = wordsOf(template);
  const named = await metadata.mentioned(new Set(words));
  const origins = new Map<string, Origin>();
  for (const { name, origin } of columns) {
    const relation = origin && metadata.find(qualifiedName(origin));
    const [table] = relation ? await metadata.load([relation]) : [];
    const inner = table && origin && (await originsOfTable(table, metadata)).get(origin.column);
    if (!inner) continue;
    // The database tells the table, but not which of two aliases of it.
    const ways = new Set<string>();
    for (const each of named)
      if ((await metadata.baseTables(each)).includes(inner.table)) ways.add(each.name.toLowerCase());
    const alias = timesRead(words, ways) > 1 ? qualifierOf(name, origin.column, words) : "";
    if (alias !== undefined) origins.set(name, { ...inner, reading: alias + inner.reading });
  }
  return origins;
}

/** The alias before a column in the outermost select list, as in `p.name as title` or `p.*`. */
function qualifierOf(output: string, column: string, words: readonly string[]): string | undefined {
  const items: string[][] = [];
  let depth = 0;
  for (const word of words) {
    depth += Number(word === "(") - Number(word === ")");
    if (depth > 0) continue;
    if (word === "from" && items.length > 0) break;
    if (word === "select" || (word === "," && items.length > 0)) items.push([]);
    else if (word !== "distinct" && word !== "as") items.at(-1)?.push(word);
  }
  const qualifierIn = (item: readonly string[], name: string): string | undefined => {
    const dot = item.lastIndexOf(".");
    return dot > 0 && item[dot + 1] === name ? item[dot - 1] : undefined;
  };
  const named = items.find((item) => item.at(-1) === output.toLowerCase());
  if (named) return qualifierIn(named, column.toLowerCase());
  const stars = items.filter((item) => item.at(-1) === "*");
  return stars.length === 1 ? qualifierIn(stars[0] as string[], "*") : undefined;
}
