import type { Caller } from "../../access/caller.js";
import { permissionOf } from "../../access/rules.js";
import type { Column, Row, RuleCheck, WritableRowset } from "../../catalog/model.js";
import type { Transaction } from "../../executor/transaction.js";
import { ruleColumns } from "../../query/full-row.js";
import { distinctColumns } from "../../query/source.js";
import { sameValue } from "../../values/equal.js";
import type { Value } from "../../values/types.js";
import { actionOf, type PlannedChange } from "../plan/plan.js";
import { evaluate } from "./conditions.js";

// A rule that reads tables must not be satisfied by the very write that it judges. Under
// `team in (select team from member where who = :claims.sub)`, a new member row would vouch for itself.
//
// So just before a write, the rule is held against the values that the row is expected to have, while its
// subqueries, views and functions cannot see them yet. A default or a trigger may give the row other values.
// Then the transaction is run again, this time expecting those.

/** By a change's index: the values that its row turned out to have, where others were expected. */
export type Corrections = Map<number, Map<Column, Value>>;

/** Of a set whose rows keep turning out otherwise than expected. */
export const MOST_RUNS = 3;

/** Thrown to roll back and run the set again, with the corrections that have been noted. */
export class Unexpected extends Error {}

interface Judged {
  readonly checks: readonly RuleCheck[];
  readonly columns: readonly Column[];
  readonly expected: Row;
  /** For each rule, what each of its cases said. Undefined if the write leaves the rules' columns alone. */
  readonly cases: readonly (readonly boolean[])[] | undefined;
}

/** What columns that an insert left out have held before. Most have a constant default, and expecting it saves a second run. */
const usual = new WeakMap<Column, Value>();

export class BlindCheck {
  private readonly judged = new Map<number, Judged>();
  private isUnexpected = false;

  constructor(
    private readonly transaction: Transaction,
    private readonly caller: Caller,
    private readonly corrections: Corrections,
  ) {}

  /** Call it just before the write. It gives the row that is expected afterwards. */
  async before(transaction: Transaction, planned: PlannedChange, old: Row | undefined, given: Row): Promise<Row> {
    const rowset = planned.rowset as WritableRowset;
    const permission = permissionOf(rowset, this.caller, actionOf(planned));
    const all = permission === "all" ? [] : permission.map((rule) => rowset.target.ruleChecks.get(rule) as RuleCheck);
    if (!all.some(({ blindColumns }) => blindColumns)) return given;

    const checks = all.filter((check) => check.columns);
    const columns = distinctColumns(...checks.map((check) => check.blindColumns ?? check.columns ?? []));
    const expected = [...given];
    for (const column of columns)
      if (given[column.index] === undefined) expected[column.index] = usual.get(column) ?? null;
    Object.assign(expected, this.corrected(planned, expected));
    let cases: Judged["cases"];
    if (!old || differing(ruleColumns(rowset), old, expected).length > 0) {
      const conditions = checks.flatMap((check) => check.cases);
      const [answers = []] = await evaluate(transaction, rowset, conditions, columns, [expected], this.caller);
      cases = checks.map((check) => answers.splice(0, check.cases.length));
    }
    this.judged.set(planned.index, { checks, columns, expected, cases });
    return expected;
  }

  /** Call it for the last change of each row, with the row as the set has left it. */
  compare({ index, change, values }: PlannedChange, actual: Row): void {
    const { columns = [], expected = [] } = this.judged.get(index) ?? {};
    const noted = this.corrections.get(index) ?? new Map<Column, Value>();
    // A column that differs in each run, such as the time, is nothing that the caller can choose.
    for (const column of differing(columns, expected, actual).filter((each) => !noted.has(each))) {
      const value = actual[column.index] ?? null;
      this.corrections.set(index, noted.set(column, value));
      this.isUnexpected = true;
      if (change.kind === "insert" && ![...values.keys()].some((each) => each.column === column))
        usual.set(column, value);
    }
  }

  /** The row with the values that an earlier run has found in it. */
  corrected(planned: PlannedChange, row: Row): Row {
    const result = [...row];
    for (const [{ index }, value] of this.corrections.get(planned.index) ?? []) result[index] = value;
    return result;
  }

  /** Has the set run again, because these columns of a row had to be known before its write. */
  expectNextTime({ index }: PlannedChange, columns: readonly Column[], actual: Row): void {
    const noted = this.corrections.get(index) ?? new Map<Column, Value>();
    for (const column of columns) this.corrections.set(index, noted.set(column, actual[column.index] ?? null));
    this.isUnexpected = true;
  }

  assertAsExpected(): void {
    if (this.isUnexpected) throw new Unexpected();
  }

  /** `actual` is the row as the set has left it, in which the lookups by key can now find it. */
  async passes({ index, rowset }: PlannedChange, actual: Row | undefined): Promise<boolean> {
    const { checks = [], cases } = this.judged.get(index) ?? {};
    if (!cases || cases.some((answers) => !answers.includes(false))) return true;
    for (const [i, { lookups, columns = [] }] of checks.entries()) {
      if (!actual || !cases[i]?.includes(true)) continue;
      const [found = []] = await evaluate(
        this.transaction,
        rowset as WritableRowset,
        lookups,
        columns,
        [actual],
        this.caller,
      );
      if (cases[i][found.reduce((bits, holds, n) => bits | (Number(holds) << n), 0)]) return true;
    }
    return false;
  }
}

function differing(columns: readonly Column[], one: Row, other: Row): Column[] {
  return columns.filter(({ index, stored }) => !sameValue(stored, one[index] ?? null, other[index] ?? null));
}
