import type { RowsetDescription } from "../config/descriptions.js";
import type { Problems } from "../config/problems.js";
import type { ResultColumn, Table } from "../dialects/inspector.js";
import { camelCase, isValidName, plural } from "../naming.js";
import { READING_VERBS } from "../sql/shape.js";
import { buildAccess } from "./access.js";
import { buildColumns } from "./columns.js";
import { reportUnused } from "./inputs.js";
import { complete, findColumn } from "./lookup.js";
import type { Column, Input, InputValues, Rowset } from "./model.js";
import { primaryKey } from "./table-keys.js";
import { tagsUnder } from "./tags.js";
import { buildTarget } from "./write-target.js";
import { type DescribedSql, describeSql, type SqlContext, type SqlText, selectFrom } from "./written-sql.js";

const DEFAULT_PAGE_LENGTH = 100;

type Source = Pick<Rowset, "source" | "table" | "count" | "inputs"> & { readonly described: readonly ResultColumn[] };

/** Builds all of a rowset but its references, which need the other rowsets. */
export async function buildRowset(
  description: RowsetDescription,
  isGuarded: boolean,
  context: SqlContext,
): Promise<Rowset | undefined> {
  const { name, origin } = description;
  const { owner, survey, problems } = context;
  const { database } = survey;
  const source = await describeSource(description, context);
  const { writeTo } = description;
  const base = writeTo === undefined ? source?.table : await survey.table(writeTo, origin.place("writeTo"), problems);
  if (!source || (writeTo !== undefined && !base)) return undefined;

  const { described, ...reading } = source;
  const hidden = (description.hide ?? []).map((column, i) =>
    findColumn(described, column, owner, origin.place("hide", i), problems),
  );
  const columns = buildColumns(
    described,
    {
      owner,
      place: origin.place(),
      declarations: description.columns,
      hidden: new Set(hidden.flatMap((column) => column?.name ?? [])),
      renaming: (column) => `Name it, as in columns: { "${column}": { name: someName } }, or hide it.`,
    },
    database.dialect,
    problems,
  );
  const key = keyOf(description, columns, source.table && primaryKey(source.table) ? source.table : base, context);
  if (!key) return undefined;

  if (description.cursor === "SCROLL_INSENSITIVE" && description.writes?.length) {
    problems.error(
      origin.place("cursor"),
      `${owner} pages through a snapshot, and so cannot have \`writes\``,
      "Use SCROLL_SENSITIVE, whose values are live.",
    );
  }
  const access = await buildAccess(description, source, context);
  const sourceTags = await tagsUnder(
    survey,
    source.table ? [source.table] : [],
    typeof source.source === "string" ? [] : [source.source],
  );
  const otherTags = await tagsUnder(survey, base ? [base] : [], [
    ...(access?.rules.values() ?? []),
    ...(source.count ? [source.count] : []),
  ]);
  const grade = description.grade ?? "CHECK_MODIFIED_AT_COMMIT";
  const rowset: Rowset = {
    ...reading,
    name,
    description: description.description ?? source.table?.comment,
    place: origin.place(),
    database,
    names: namesOf(description, problems),
    columns,
    visible: columns.filter((column) => !column.hidden),
    defaultInputs: defaultsOf(source.inputs),
    key,
    references: [],
    pageLength: pageLengthOf(description, database.limits.pageLength, problems),
    cursor: description.cursor ?? "DATABASE_DEFAULT",
    grade,
    provider:
      description.provider ?? (grade === "NONE" ? "overwrite" : grade.startsWith("LOCK") ? "lease" : "optimistic"),
    target: undefined,
    access,
    cache: description.cache,
    sourceTags,
    tags: [...new Set([name, ...sourceTags, ...otherTags])],
  };
  const errorsBefore = problems.errorCount;
  const target = await buildTarget(rowset, base, description, isGuarded, context);
  return !target && problems.errorCount > errorsBefore ? undefined : { ...rowset, target };
}

async function describeSource(description: RowsetDescription, context: SqlContext): Promise<Source | undefined> {
  const { origin, sql, countSql } = description;
  const { owner, survey, problems } = context;
  const texts: SqlText[] = [
    ...(sql === undefined ? [] : [{ text: sql, path: ["sql"] }]),
    ...(countSql === undefined ? [] : [{ text: countSql, path: ["countSql"] }]),
  ];
  const table =
    description.table === undefined
      ? undefined
      : await survey.table(description.table, origin.place("table"), problems);
  const written = await describeSql(texts, description.inputs, context);
  if (!written) return undefined;
  const { steps, inputs } = written;
  reportUnused(inputs, steps, [], problems);
  const writer = steps.findIndex(
    ({ shape }) => !READING_VERBS.has(shape.verb) || shape.verb === "show" || shape.hasWritingCte,
  );
  if (writer >= 0) {
    return problems.error(
      origin.place(...(texts[writer]?.path ?? [])),
      `the SQL of ${owner} is not a plain query`,
      "Make it a statement instead.",
    );
  }
  const count = countSql === undefined ? undefined : steps.at(-1);
  if (count && count.columns?.length !== 1) {
    problems.error(
      origin.place("countSql"),
      `the countSql of ${owner} must select one column`,
      "Select only the number.",
    );
  }
  const query = sql === undefined ? undefined : steps[0];
  if (query && !(await worksAsSource(description.name, query, context))) return undefined;
  if (query) return { source: query, described: query.columns ?? [], table: undefined, count, inputs };
  return table && { source: survey.quote(table), described: table.columns, table, count, inputs };
}

/** Some SQL is valid alone, but not as the subquery that it runs as. */
async function worksAsSource(name: string, source: DescribedSql, context: SqlContext): Promise<boolean> {
  const { owner, origin, problems } = context;
  const words = source.template.tokens.map(({ text }) => text.toLowerCase()).join(" ");
  if (/ for (?:no key |key )?(?:update|share)\b| lock in share mode/.test(words)) {
    problems.error(
      origin.place("sql"),
      `the SQL of ${owner} locks rows, which a read cannot`,
      "Remove the locking clause: writes lock their own rows.",
    );
    return false;
  }
  const hasTwins = new Set(source.columns?.map((column) => column.name)).size !== source.columns?.length;
  return (
    hasTwins ||
    (await describeSql(
      [{ text: "true", path: ["sql"], after: selectFrom(name, { source }, context) }],
      [],
      context,
    )) !== undefined
  );
}

function keyOf(
  description: RowsetDescription,
  columns: readonly Column[],
  table: Table | undefined,
  context: SqlContext,
): Column[] | undefined {
  const { owner, origin, problems } = context;
  const place = origin.place("key");
  const names = description.key ?? (table && primaryKey(table));
  if (!names?.length)
    return problems.error(place, `${owner} has no key`, "Add `key`, with the columns that tell its rows apart.");
  const key = complete(names.map((name) => findColumn(columns, name, owner, place, problems)));
  for (const [i, column] of (key ?? []).entries()) {
    const what = `key column "${column.name}" of ${owner}`;
    if (column.hidden)
      return problems.error(
        origin.place("hide"),
        `${what} is hidden`,
        "Ids and cursors hold the key: show it, or choose another.",
      );
    if (!column.stored.comparable)
      return problems.error(place, `${what} has a type that cannot be sorted`, "Choose another key.");
    if (key?.indexOf(column) !== i) return problems.error(place, `${what} is listed twice`, "Remove one.");
  }
  return key;
}

function namesOf({ name, names, origin }: RowsetDescription, problems: Problems): Rowset["names"] {
  const one = names?.one ?? camelCase(name) ?? name;
  const many = names?.many ?? plural(one);
  const invalid = [name, one, many].find((candidate) => !isValidName(candidate));
  if (invalid !== undefined) {
    const place = invalid === name ? origin.place() : origin.place("names");
    problems.error(
      place,
      `"${invalid}" is not a valid GraphQL name`,
      "Use letters, digits and _, and start with a letter.",
    );
  }
  return { one, many };
}

function pageLengthOf({ pageLength, origin }: RowsetDescription, limit: number, problems: Problems): number {
  if (pageLength !== undefined && pageLength > limit) {
    problems.error(
      origin.place("pageLength"),
      `pageLength is above limits.pageLength, which is ${limit}`,
      "Lower it, or raise the limit.",
    );
  }
  return pageLength ?? Math.min(DEFAULT_PAGE_LENGTH, limit);
}

function defaultsOf(inputs: readonly Input[]): InputValues | undefined {
  if (inputs.some((input) => input.default === undefined && !input.nullable)) return undefined;
  return Object.fromEntries(inputs.map((input) => [input.name, input.default ?? null]));
}
