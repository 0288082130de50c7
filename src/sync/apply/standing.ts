import type { Caller } from "../../access/caller.js";
import { permissionOf } from "../../access/rules.js";
import type { Action, Key, Row, RuleCheck, WritableRowset } from "../../catalog/model.js";
import type { Transaction } from "../../executor/transaction.js";
import { distinctColumns } from "../../query/source.js";
import { type RowState, statesAt, unrestricted } from "../lock/row-state.js";
import { tableReads } from "../lock/table-rows.js";
import { evaluate } from "./conditions.js";

/** Where a row stands towards the caller's rules. "unseen" is a row that has left a view whose table cannot be read. */
export interface Standing {
  readonly is: "within" | "outside" | "gone" | "unseen";
  /** At least the columns that the rules need. */
  readonly row?: Row | undefined;
}

export interface Subject {
  readonly address: Key;
  readonly state: RowState | undefined;
  /** What the row should hold by now, for when it cannot be read. */
  readonly expected: Row | undefined;
}

/**
 * Leaving the source is not leaving the rule, nor does it excuse from it. So a row that the source no
 * longer shows is read from its base table, and the rules are held against those values.
 */
export async function standingsOf(
  transaction: Transaction,
  rowset: WritableRowset,
  subjects: readonly Subject[],
  caller: Caller,
  action: Action,
): Promise<Standing[]> {
  const { isSource, table, base, ruleChecks } = rowset.target;
  const permission = permissionOf(rowset, caller, action);
  const isView = table.kind === "view";
  const standings = subjects.map(({ state }): Standing | undefined => {
    if (state && (permission === "all" || state[action])) return { is: "within", row: state.row };
    if (isView) return undefined;
    return state ? (isSource ? { is: "outside" } : undefined) : { is: "gone" };
  });
  const open = subjects.flatMap((subject, i) => (standings[i] ? [] : { ...subject, i }));
  if (open.length === 0) return standings as Standing[];

  const addresses = open.map(({ address }) => address);
  const inBase = await tableReads(rowset).inBase?.(transaction, addresses);
  const rules = permission === "all" ? [] : permission;
  const shown =
    rules.length === 0
      ? []
      : await statesAt(
          transaction,
          addresses.map((address) => ({ rowset, address })),
          unrestricted(caller),
        );
  const left = open.flatMap(({ i, expected }, at) => {
    const row = inBase ? inBase[at]?.[0]?.row : expected;
    if (!row) standings[i] = { is: inBase ? "gone" : "unseen" };
    else standings[i] = permission === "all" ? { is: "within" } : { is: "outside" };
    return row && !shown[at]?.row ? { i, row } : [];
  });
  // A rule that needs a joined or computed column says nothing of a row that has left the source.
  const usable = rules.filter((rule) =>
    ruleChecks.get(rule)?.columns?.every((column) => (base ?? rowset.target).own.has(column)),
  );
  if (usable.length > 0) {
    const columns = distinctColumns(...usable.map((rule) => (ruleChecks.get(rule) as RuleCheck).columns ?? []));
    const answers = await evaluate(
      transaction,
      rowset,
      usable,
      columns,
      left.map(({ row }) => row),
      caller,
    );
    for (const [at, { i, row }] of left.entries())
      if (answers[at]?.includes(true)) standings[i] = { is: "within", row };
  }
  return standings as Standing[];
}
