import type { Caller } from "../access/caller.js";
import { readableColumns } from "../access/columns.js";
import { isAllowed } from "../access/rules.js";
import type { Row, RowType, Statement, StatementResult } from "../catalog/model.js";
import { type Arguments, acceptInputs, argument } from "../catalog/present.js";
import { afterWrite, badInput } from "../common/errors.js";
import { fullRowColumns } from "../query/full-row.js";
import { boundSteps, decodeResult } from "../query/steps.js";
import type { Reader } from "../read/reader.js";
import type { ReadScope } from "../read/reads.js";
import type { ReplyMeter } from "../read/reply-meter.js";
import { assertMayQuery, onlyRow, runQuery, throughRowset } from "../read/statements.js";
import type { Sql } from "../sql/fragment.js";
import type { Applied } from "../sync/changes.js";
import type { Keyed } from "../sync/receipts/model.js";
import type { Synchronizer } from "../sync/synchronizer.js";
import { argumentsFor } from "./arguments.js";
import { errorOf } from "./refusals.js";
import { countRows, nodeSerializer, type PlainRow, rowSerializer } from "./rows.js";

/** What runs a statement. These are the same objects that GraphQL's resolvers call. */
export interface StatementServices {
  readonly reader: Reader;
  readonly synchronizer: Synchronizer;
}

/** A statement's name, or its keys as they would stand in a file. */
export type StatementSource =
  string | ({ readonly sql: string | readonly string[] } & Readonly<Record<string, unknown>>);

export interface StatementOutcome {
  readonly rows: PlainRow[];
  /** The rows of each entry of the statement's `results`. */
  readonly results?: Readonly<Record<string, PlainRow[]>> | undefined;
  /** For a mutation the rows affected, or null where the database does not say. For a query, the rows given. */
  readonly count: number | null;
  readonly counts?: readonly (number | null)[] | undefined;
  readonly insertId?: string | undefined;
  /** The guarded row afterwards. */
  readonly row?: PlainRow | null | undefined;
}

/** Throws a `ConflictError` or a `RejectionError` if a mutation is refused. */
export async function runStatement(
  { reader, synchronizer }: StatementServices,
  statement: Statement,
  given: Arguments,
  scope: ReadScope,
  meter?: ReplyMeter,
  keyed?: Keyed,
): Promise<StatementOutcome> {
  const { guard, inputs, steps, resultSets } = statement;
  const args = argumentsFor(inputs, given);
  const serialize = async (
    rows: readonly Row[],
    sets: readonly (readonly Row[])[],
    readScope: ReadScope,
  ): Promise<Pick<StatementOutcome, "rows" | "results">> => ({
    rows: await serializeRows(reader, statement, rows, readScope, meter),
    ...(resultSets.length > 0 && { results: serializeSets(statement, sets, scope.caller, meter) }),
  });
  if (statement.kind === "query") {
    const [found, ...sets] = await runQuery(reader, statement, acceptInputs(inputs, args), scope);
    const serialized = await serialize(found, sets, scope);
    if (statement.returnsOne) onlyRow(serialized.rows, statement);
    return { ...serialized, count: serialized.rows.length };
  }

  const [version, lease] = ["version", "lease"].map((name) => (guard ? argument(given, name)?.toString() : undefined));
  if (guard && version === undefined && guard.rowset.grade !== "NONE")
    throw badInput('The input "version" is missing.');
  const keepLease = String(argument(given, "keepLease")) === "true";
  if (synchronizer.receipts.storeOn(statement.database)) assertNoKeyAmong(given, statement);
  const outcome = await synchronizer.accept(
    [{ kind: "statement", statement, inputs: args, version, lease, keepLease }],
    scope.caller,
    false,
    keyed,
  );
  if (outcome.status !== "accepted") throw errorOf(outcome, scope.caller);
  const { count, counts, insertId, rows = [], sets = [], row } = outcome.results[0] as Applied;
  return {
    count,
    ...(await serialize(rows, sets, { ...scope, fresh: true }).catch((error: unknown) =>
      Promise.reject(afterWrite(error)),
    )),
    ...(steps.length > 1 && { counts }),
    ...(insertId !== undefined && { insertId }),
    ...(guard && { row: row ? nodeSerializer(guard.rowset, scope.caller)(row) : null }),
  };
}

/** An unknown input is ignored, and this one's sender would think that the write is safe to repeat. */
function assertNoKeyAmong(given: Arguments, { inputs }: Statement): void {
  if (argument(given, "idempotencyKey") !== undefined && !inputs.some(({ field }) => field === "idempotencyKey"))
    throw badInput("idempotencyKey is no input. Send the header Idempotency-Key, or give it as an option of execute.");
}

/** The rows of a replay lack the columns that the statement has gained since. */
function ownSerializer(rowType: RowType, [first]: readonly Row[], caller: Caller): (row: Row) => PlainRow {
  return rowSerializer(
    { ...rowType, visible: rowType.visible.filter(({ index }) => first?.[index] !== undefined) },
    caller,
  );
}

/** Reads no further ahead than one batch, so `limits.statementRows` does not apply. */
export async function* streamStatement(
  services: StatementServices,
  statement: Statement,
  given: Arguments,
  scope: ReadScope,
): AsyncGenerator<PlainRow> {
  const { name, database, steps, inputs, result } = statement;
  if (statement.kind !== "query") throw badInput(`${name} is a mutation, and only a query can be streamed.`);
  if (statement.resultSets.length > 0)
    throw badInput(`${name} has \`results\`, which one stream cannot hold. Use execute.`);
  // A list of SQL, a CALL and a SHOW have no cursor.
  if (steps.length > 1 || !["select", "values", "table"].includes(steps[0]?.shape.verb ?? "")) {
    return yield* (await runStatement(services, statement, given, scope)).rows;
  }
  assertMayQuery(statement, scope.caller);
  const [sql] = boundSteps(statement, acceptInputs(inputs, argumentsFor(inputs, given)), scope.caller);
  // Rows of a `type` are loaded on a second session. Where there is none, their keys wait until the first is free.
  const waiting: Row[][] | undefined = result?.rowset && database.primary.driver.capacity === 1 ? [] : undefined;
  for await (const batch of database.stream(sql as Sql, {
    caller: scope.caller,
    label: name,
    named: true,
    routine: steps[0]?.routine,
  })) {
    const rows = await decodeResult(batch, statement);
    if (waiting) waiting.push(rows);
    else yield* await serializeRows(services.reader, statement, rows, scope);
  }
  for (const rows of waiting ?? []) yield* await serializeRows(services.reader, statement, rows, scope);
}

function serializeSets(
  { resultSets }: Statement,
  sets: readonly (readonly Row[])[],
  caller: Caller,
  meter: ReplyMeter | undefined,
): Record<string, PlainRow[]> {
  return Object.fromEntries(
    resultSets.map(({ name, rowType }, i) => {
      const rows = sets[i] ?? [];
      if (meter) countRows(meter, rowType, rows, caller);
      return [name, rows.map(ownSerializer(rowType, rows, caller))];
    }),
  );
}

async function serializeRows(
  reader: Reader,
  { result }: Statement,
  rows: readonly Row[],
  scope: ReadScope,
  meter?: ReplyMeter,
): Promise<PlainRow[]> {
  if (rows.length === 0) return [];
  const { rowType, rowset: typed } = result as StatementResult;
  const { caller } = scope;
  const counted = (type: RowType, all: readonly Row[]): readonly Row[] => {
    if (meter) countRows(meter, type, all, caller);
    return all;
  };
  if (!typed) return counted(rowType, rows).map(ownSerializer(rowType, rows, caller));
  // After a commit, a caller who may not read the rows must still learn that the write went through.
  if (!isAllowed(typed.rowset, caller, "read")) return [];
  const columns = readableColumns(fullRowColumns(typed.rowset), caller);
  return counted(typed.rowset, await throughRowset(reader, typed, rows, columns, scope)).map(
    nodeSerializer(typed.rowset, caller),
  );
}
