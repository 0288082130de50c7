import { isUtf8 } from "node:buffer";
import { tokenize } from "../../sql/lexer.js";
import type { Constraint, Relation, RelationName, Table, TableColumn } from "../inspector.js";
import type { Product } from "./server.js";
import { lexicon } from "./spelling.js";
import { parseColumnType, typeOf } from "./types.js";

/** Rows as objects whose keys are in lower case: MySQL and MariaDB differ in that. */
export type Select = (text: string, ...values: string[]) => Promise<CatalogRow[]>;
type CatalogRow = Readonly<Record<string, string | undefined>>;

const SYSTEM_SCHEMAS = "'information_schema', 'performance_schema', 'mysql', 'sys'";

const CHECKS: Readonly<Record<Product, string>> = {
  MariaDB: "select * from information_schema.check_constraints where constraint_schema = ?",
  MySQL: `
    select table_name, constraint_name, check_clause
    from information_schema.table_constraints join information_schema.check_constraints using (constraint_schema, constraint_name)
    where constraint_type = 'CHECK' and constraint_schema = ?`,
};

/** `key_column_usage` lists only the columns of such an index, as if they alone were unique. */
const INDEXES_WITH_EXPRESSIONS = `
  select table_name, index_name, expression from information_schema.statistics
  where table_schema = ? and non_unique = 0 and column_name is null`;

const COORDINATE_SYSTEMS = `
  select g_table_name as table_name, g_geometry_column as column_name, srid
  from information_schema.geometry_columns where g_table_schema = ?`;

export async function readRelations(select: Select): Promise<Relation[]> {
  const rows = await select(`
    select table_schema, table_name, table_type, table_schema = database() as is_default
    from information_schema.tables
    where (table_schema = database() or table_schema not in (${SYSTEM_SCHEMAS})) and table_type <> 'SEQUENCE'
    order by 1, 2`);
  return rows.map((row) => ({
    schema: String(row.table_schema),
    name: String(row.table_name),
    inDefaultSchema: row.is_default === "1",
    elsewhere: row.is_default !== "1",
    kind: row.table_type?.includes("VIEW") ? "view" : "table",
  }));
}

/** Reads a whole schema at once: asking table by table is far slower. */
export async function readSchema(
  select: Select,
  schema: string,
  product: Product,
): Promise<(relation: Relation) => Table> {
  const byTable = async (text: string): Promise<Map<string | undefined, CatalogRow[]>> =>
    groupBy(await select(text, schema), "table_name");
  const tables = await byTable(`
    select table_name, table_comment, t.engine, e.transactions
    from information_schema.tables t left join information_schema.engines e on e.engine = t.engine
    where table_schema = ?`);
  const views = await byTable(
    "select table_name, is_updatable, view_definition from information_schema.views where table_schema = ?",
  );
  const columns = await byTable(`
    select table_name, column_name, data_type, column_type, is_nullable, column_default, extra, collation_name,
      privileges, column_comment, generation_expression${product === "MySQL" ? ", srs_id as srid" : ""}
    from information_schema.columns where table_schema = ? order by ordinal_position`);
  const systems = product === "MariaDB" ? await byTable(COORDINATE_SYSTEMS) : undefined;
  const keys = await byTable(`
    select table_name, constraint_name, column_name,
      referenced_table_schema, referenced_table_name, referenced_column_name
    from information_schema.key_column_usage where table_schema = ? order by constraint_name, ordinal_position`);
  const cascading = await byTable(`
    select table_name, constraint_name from information_schema.referential_constraints
    where constraint_schema = ? and delete_rule in ('CASCADE', 'SET NULL', 'SET DEFAULT')`);
  const checks = await byTable(CHECKS[product]);
  const partialKeys = product === "MySQL" ? await byTable(INDEXES_WITH_EXPRESSIONS) : undefined;

  const unwritable = (name: string): string | undefined => {
    const view = views.get(name)?.[0];
    if (view?.is_updatable === "NO") return "the database cannot update this view";
    if (view?.view_definition?.includes(" join ")) return "the database cannot write a whole row of a view that joins";
    const { engine, transactions } = tables.get(name)?.[0] ?? {};
    return engine && transactions !== "YES" ? `the ${engine} engine of ${name} has no transactions` : undefined;
  };

  return (relation) => ({
    ...relation,
    comment: (relation.kind === "table" && tables.get(relation.name)?.[0]?.table_comment) || undefined,
    columns: (columns.get(relation.name) ?? []).map((row) => {
      const system = systems?.get(relation.name)?.find(({ column_name }) => column_name === row.column_name);
      return columnOf({ ...row, ...system }, relation, product);
    }),
    constraints: [
      ...keyConstraints(
        withoutPeriods(keys.get(relation.name) ?? [], columns.get(relation.name) ?? []),
        partialKeys?.get(relation.name) ?? [],
        cascading.get(relation.name) ?? [],
      ),
      ...(checks.get(relation.name) ?? []).map(checkConstraint),
    ],
    // The grant to delete is not listed here, so the inspector has yet to try that.
    isGranted:
      relation.kind === "table" &&
      (columns.get(relation.name)?.every(({ privileges }) => privileges?.startsWith("select,insert,update")) ?? false),
    unwritable: unwritable(relation.name),
    cannotRollBack: relation.kind === "table" && unwritable(relation.name) !== undefined,
    definition: views.get(relation.name)?.[0]?.view_definition || undefined,
    reads: relationsIn(views.get(relation.name)?.[0]?.view_definition ?? ""),
  });
}

/** The server stores a view with each table as `schema`.`name`. */
function relationsIn(definition: string): RelationName[] {
  const matches = definition.matchAll(/\b(?:from|join|straight_join) \(*`([^`]+)`\.`([^`]+)`/g);
  return [...matches].map(([, schema = "", name = ""]) => ({ schema, name }));
}

function columnOf(row: CatalogRow, table: Relation, product: Product): TableColumn {
  const { column_name: name = "", data_type: dataType = "", extra = "" } = row;
  const { labels, ...facts } = parseColumnType(row.column_type ?? "");
  const type = typeOf({ dataType, collation: row.collation_name, ...facts, labels, srid: Number(row.srid ?? 0) });
  // The catalog shows a character outside the basic plane as a question mark, so such labels are unknown.
  const isEnum = dataType === "enum" && labels && !labels.some((label) => label.includes("?"));
  // MariaDB gives a default as SQL.
  const written = product === "MariaDB" && row.column_default === "NULL" ? undefined : row.column_default;
  const defaultSql = product === "MariaDB" || written === undefined ? written : mysqlDefault(written, row);
  const counts = extra.includes("auto_increment");
  return {
    name,
    type: isEnum ? { ...type, enumeration: { name, table: table.name, labels } } : type,
    nullable: row.is_nullable === "YES",
    comment: row.column_comment || undefined,
    generated: /(?:VIRTUAL|STORED) GENERATED|ROW (?:START|END)/.test(extra),
    autoIncrement: counts,
    // A shape is often made by a trigger, from other columns.
    hasDefault: counts || written !== undefined || table.kind === "view" || type.sqlName === "geometry",
    defaultSql: counts || table.kind === "view" ? undefined : defaultSql,
  };
}

/** As SQL that has the value before the row exists, if there is any. */
function mysqlDefault(text: string, { column_type: type = "", extra = "" }: CatalogRow): string | undefined {
  if (!extra.includes("DEFAULT_GENERATED")) {
    // Bytes are cut off at the first zero.
    if (type.includes("binary(")) return undefined;
    if (type.startsWith("bit(")) return text;
    // Any other constant is given bare. A question mark may stand for a character outside the basic plane.
    return text.includes("?") ? undefined : `_utf8mb4 x'${Buffer.from(text).toString("hex")}'`;
  }
  // The catalog escapes an expression once more, and shows each byte of its text as a character.
  const bytes = Buffer.from(text.replace(/\\(.)/gs, "$1"), "latin1");
  const expression = bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
  if (tokenize(expression, lexicon).some(({ kind }) => kind === "name")) return undefined;
  // The cast rounds it as the column does.
  return /^(?:datetime|decimal)(?:\([\d,]+\))?$/.test(type) ? `cast(${expression} as ${type})` : expression;
}

/** A system-versioned table adds the end of a row's period, which may be invisible, to each key. */
function withoutPeriods(parts: readonly CatalogRow[], columns: readonly CatalogRow[]): CatalogRow[] {
  const ordinary = new Set(
    columns.filter((column) => column.generation_expression !== "ROW END").map((column) => column.column_name),
  );
  return parts.filter((part) => ordinary.has(part.column_name));
}

function keyConstraints(
  rows: readonly CatalogRow[],
  expressions: readonly CatalogRow[],
  cascading: readonly CatalogRow[],
): Constraint[] {
  const foreign = rows.filter((row) => row.referenced_table_name);
  const unique = rows.filter((row) => !row.referenced_table_name);
  return [...groupBy(unique, "constraint_name"), ...groupBy(foreign, "constraint_name")].map(([name = "", parts]) => {
    const columns = parts.map((part) => String(part.column_name));
    const { referenced_table_schema: schema, referenced_table_name: table } = parts[0] as CatalogRow;
    if (!table) {
      const computed = expressions.filter((row) => row.index_name === name).map(({ expression = "" }) => expression);
      const all = [...new Set([...columns, ...computed.flatMap(columnsIn)])];
      return { name, columns: all, kind: name === "PRIMARY" ? "primary" : "unique", partial: computed.length > 0 };
    }
    const target: RelationName = { schema: String(schema), name: table };
    const targetColumns = parts.map((part) => String(part.referenced_column_name));
    const cascades = cascading.some((row) => row.constraint_name === name);
    return { name, columns, kind: "foreign", cascades, target: { ...target, columns: targetColumns } };
  });
}

function checkConstraint({ constraint_name: name = "", check_clause: clause = "" }: CatalogRow): Constraint {
  return { name, kind: "check", columns: [...new Set(columnsIn(clause))] };
}

function columnsIn(expression: string): string[] {
  return [...expression.matchAll(/`([^`]+)`/g)].map((match) => match[1] as string);
}

function groupBy(rows: readonly CatalogRow[], key: string): Map<string | undefined, CatalogRow[]> {
  const groups = new Map<string | undefined, CatalogRow[]>();
  for (const row of rows) {
    const group = groups.get(row[key]) ?? [];
    groups.set(row[key], group);
    group.push(row);
  }
  return groups;
}
