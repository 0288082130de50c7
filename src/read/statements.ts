import type { Caller } from "../access/caller.js";
import { assertAllowed, assertMayRun } from "../access/rules.js";
import type { Column, InputValues, Row, Statement, StatementResult } from "../catalog/model.js";
import { GatewayError } from "../common/errors.js";
import type { Result } from "../dialects/driver.js";
import { referredKey } from "../query/keys.js";
import { withDefaults } from "../query/source.js";
import { boundSteps, rowsAmong, runOptionsOf, runSteps, setsAmong, withinLimit } from "../query/steps.js";
import type { Sql } from "../sql/fragment.js";
import { policyOf, type Reader, signatureOf } from "./reader.js";
import { holderOf, type ReadScope } from "./reads.js";

export function assertMayQuery(statement: Statement, caller: Caller): void {
  assertMayRun(statement, caller);
  if (statement.result?.rowset) assertAllowed(statement.result.rowset.rowset, caller, "read");
}

/** A statement's own rows, and those of each of its `results`. It is a list so that the cache can weigh it. */
export type QueryRows = readonly [rows: Row[], ...sets: Row[][]];

/** Runs a query statement in a transaction in which the database refuses to write. */
export async function runQuery(
  reader: Reader,
  statement: Statement,
  inputs: InputValues,
  scope: ReadScope,
): Promise<QueryRows> {
  const { caller, fresh } = scope;
  assertMayQuery(statement, caller);
  const { name, database, sealed, cache, result } = statement;
  const steps = boundSteps(statement, inputs, caller);
  scope.watch?.statement(statement);
  const policy = policyOf(cache?.ttl, [statement, ...(result?.rowset ? [result.rowset.rowset] : [])], database, fresh);
  const options = {
    ...runOptionsOf(statement, 0),
    readOnly: { readOnly: true, sealed },
    primary: fresh || policy !== undefined,
    ...holderOf(scope),
  };
  const run = async (): Promise<Result[]> =>
    steps.length === 1
      ? [withinLimit(await database.read(steps[0] as Sql, options), statement)]
      : database.readTogether((transaction) => runSteps(statement, steps, transaction), options);
  return reader.cached(
    () => signatureOf(name, steps, database, caller),
    policy,
    async (): Promise<QueryRows> => {
      const results = await run();
      const rows = await rowsAmong(results, statement);
      return statement.resultSets.length === 0 ? [rows] : [rows, ...(await setsAmong(results, statement))];
    },
  );
}

export function onlyRow<T>(rows: readonly T[], { name }: Statement): T | null {
  if (rows.length > 1)
    throw new GatewayError("INTERNAL", `${name} gave more than one row, but its description says \`returns: one\`.`);
  return rows[0] ?? null;
}

/** For a statement with a `type`: the rowset's rows that its keys name, in its order, as far as the caller may see them. */
export async function throughRowset(
  reader: Reader,
  typed: NonNullable<StatementResult["rowset"]>,
  rows: readonly Row[],
  columns: readonly Column[],
  scope: ReadScope,
): Promise<Row[]> {
  const { rowset, pairs } = typed;
  const keys = rows.map((row) => referredKey(row, pairs)).filter((key) => key !== undefined);
  const found = await reader.rows(withDefaults(rowset), columns, rowset.key)(keys, scope);
  return found.flatMap((matches) => matches.slice(0, 1));
}
