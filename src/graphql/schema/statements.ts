import type { GraphQLResolveInfo } from "graphql";
import type { Row, Statement, StatementResult, WritableRowset } from "../../catalog/model.js";
import { acceptInputs } from "../../catalog/present.js";
import { capitalize } from "../../common/naming.js";
import { onlyRow, runQuery, throughRowset } from "../../read/statements.js";
import type { Applied } from "../../sync/changes.js";
import type { Execution } from "../execution.js";
import { isFresh, type Shaped } from "../projection/selection.js";
import { type SchemaContext, shapeRow } from "./context.js";
import { type ChangeSpec, commonOf, leaseArguments, versionArgument } from "./mutation.js";
import { conflictType, rejectedType } from "./outcomes.js";
import { freshArgument } from "./rowset-types.js";
import type { FieldSpec, Source } from "./writer.js";

function statementSource({ name, place }: Statement): Source {
  return { what: `statement ${name}`, place };
}

function rowTypeOf(
  { writer, values }: SchemaContext,
  statement: Statement,
  { rowType, rowset }: StatementResult,
): string {
  if (rowset) return rowset.rowset.name;
  const source = statementSource(statement);
  return writer.object(rowType.name, {
    source,
    isShaped: true,
    fields: rowType.columns.map((column) => values.outputField(column, source.what)),
  });
}

async function shapeRows(
  { reader, projector }: SchemaContext,
  { rowType, rowset: typed }: StatementResult,
  rows: readonly Row[],
  execution: Execution,
  info: GraphQLResolveInfo,
  fresh = false,
): Promise<Shaped[]> {
  if (!typed) return projector.shape(info, rowType, rows, {}, execution);
  const { rowset } = typed;
  const loaded = await throughRowset(
    reader,
    typed,
    rows,
    projector.row(info, rowset, fresh).columns,
    execution.scope(fresh),
  );
  return projector.shape(info, rowset, loaded, rowset.defaultInputs ?? {}, execution, fresh);
}

export function writeQueryStatement(context: SchemaContext, statement: Statement): void {
  const { name, description, inputs, returnsOne } = statement;
  const result = statement.result as StatementResult;
  const source = statementSource(statement);
  const type = rowTypeOf(context, statement, result);
  context.writer.root("Query", {
    name,
    description,
    source,
    type: returnsOne ? type : `[${type}!]`,
    args: [
      ...context.values.arguments(inputs, source.what),
      ...freshArgument({ cache: statement.cache ?? result.rowset?.rowset.cache }),
    ],
    isShaped: true,
    async resolve(_root, args, execution, info) {
      const fresh = isFresh(args);
      const rows = await runQuery(context.reader, statement, acceptInputs(inputs, args), execution.scope(fresh));
      const shaped = await shapeRows(context, result, rows, execution, info, fresh);
      return returnsOne ? onlyRow(shaped, statement) : shaped;
    },
  });
}

export function statementChange(context: SchemaContext, statement: Statement): ChangeSpec {
  const { writer, values } = context;
  const { name, description } = statement;
  const source = statementSource(statement);
  const guarded = statement.guard?.rowset as WritableRowset | undefined;
  const guarding = guarded ? [versionArgument(guarded), ...leaseArguments(context, guarded)] : [];
  const success = writer.object(`${capitalize(name)}Done`, { source, fields: doneFields(context, statement) });
  const members = [success, ...(guarded ? [conflictType(context, guarded)] : []), rejectedType(context)];
  return {
    name,
    description,
    source,
    args: [...values.arguments(statement.inputs, source.what), ...guarding],
    result: { union: writer.union(`${capitalize(name)}Result`, members, { source }), success },
    toChange: (inputs) => ({ ...commonOf(inputs, guarding), kind: "statement", statement, inputs }),
  };
}

function doneFields(context: SchemaContext, statement: Statement): FieldSpec<Applied>[] {
  const { guard, result, steps, database } = statement;
  const fields: FieldSpec<Applied>[] = [
    { name: "count", type: "Int", description: "Rows affected, or null where the database does not say." },
  ];
  if (steps.length > 1) fields.push({ name: "counts", type: "[Int]!", description: "One for each statement." });
  if (
    !database.dialect.spelling.hasReturning &&
    steps.some(({ shape }) => shape.verb === "insert" || shape.verb === "replace")
  ) {
    fields.push({
      name: "insertId",
      type: context.values.scalar("BigInt"),
      description: "The first key that AUTO_INCREMENT made.",
    });
  }
  if (guard) {
    fields.push({
      name: "row",
      type: guard.rowset.name,
      description: "The guarded row afterwards.",
      isShaped: true,
      resolve: ({ row }, _args, execution, info) => shapeRow(context, guard.rowset, row, execution, info),
    });
  }
  if (result) {
    const type = `[${rowTypeOf(context, statement, result)}!]`;
    fields.push({
      name: "rows",
      type,
      resolve: ({ rows = [] }, _args, execution, info) =>
        shapeRows(context, result, rows, execution, info).catch((error: unknown) =>
          Promise.reject(execution.forClient(error)),
        ),
    });
  }
  return fields;
}
