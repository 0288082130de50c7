import { capitalize } from "../common/naming.js";
import type { ByName, StatementDescription } from "../config/descriptions.js";
import type { ResultColumn } from "../dialects/inspector.js";
import { buildColumns } from "./columns.js";
import type { DescribedSql, SqlContext } from "./custom-sql.js";
import { allDefined, findByName, findColumn } from "./lookup.js";
import type { Rowset, Statement, StatementResult } from "./model.js";
import { findNamed, pairColumns } from "./references.js";

/** The rows are those of the last step that gives any. */
export function buildResult(
  description: StatementDescription,
  kind: Statement["kind"],
  steps: readonly DescribedSql[],
  rowsets: ByName<Rowset>,
  context: SqlContext,
): StatementResult | undefined {
  const { owner, origin, metadata, problems } = context;
  const { outputs, type } = description;
  const columnsOf = ({ columns }: DescribedSql): readonly ResultColumn[] =>
    columns ?? declaredColumns(description, context);
  const step = steps.findLast((candidate) => columnsOf(candidate).length > 0);
  if (!step) {
    if (kind === "mutation" && outputs.length === 0 && type === undefined) return undefined;
    const remedy =
      "Select or return some. Where the database cannot describe a procedure's rows, list them in `outputs`.";
    return problems.error(origin.place("sql"), `${owner} gives no columns`, remedy);
  }

  const place = origin.place("sql");
  const described = columnsOf(step);
  const rowset = type === undefined ? undefined : findNamed(rowsets, "rowset", type, origin.place("type"), problems);
  if (type !== undefined && !rowset) return undefined;
  const keys =
    rowset &&
    allDefined(rowset.key.map(({ name }) => findColumn(described, name, owner, origin.place("type"), problems)));
  if (rowset && !keys) return undefined;
  if (rowset && outputs.length > 0 && step.columns) {
    return problems.error(
      origin.place("outputs"),
      `${owner} takes its columns from rowset ${type}`,
      "Remove `outputs`, or `type`.",
    );
  }
  const columns = buildColumns(
    keys ? described.filter((column) => keys.some(({ name }) => name === column.name)) : described,
    {
      owner,
      place,
      declarations: keys ? [] : outputs,
      hidden: new Set(keys?.map(({ name }) => name)),
      renaming: () => "Give it another name with AS.",
    },
    metadata.database.dialect,
    problems,
  );
  const rowType = {
    name: `${capitalize(description.name)}Row`,
    description: undefined,
    place,
    columns,
    visible: columns,
  };
  if (!rowset) return { step, rowType, rowset: undefined };
  if (!rowset.defaultInputs) {
    return problems.error(
      origin.place("type"),
      `rowset ${type} has a required input, which ${owner} cannot give`,
      "Give each input a default.",
    );
  }
  const pairs = allDefined(
    rowset.key.map((to) => pairColumns(findByName(columns, to.name) as typeof to, to, place, problems)),
  );
  return pairs && { step, rowType, rowset: { rowset, pairs } };
}

/** For a statement that the database cannot describe, `outputs` is all that is known. */
function declaredColumns({ outputs }: StatementDescription, { metadata, problems }: SqlContext): ResultColumn[] {
  return outputs.flatMap(({ name, type, place }) => {
    const stored = type && metadata.database.dialect.codec.storedType(type);
    if (!stored)
      problems.error(place, `output "${name}" needs a type that this database has`, "Declare one that is not a list.");
    return stored ? [{ name, type: stored, nullable: true }] : [];
  });
}
