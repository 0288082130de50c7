import type { Action, Rowset, Statement, WrittenSql } from "../catalog/model.js";
import { anyOf, type Sql, sql } from "../sql/fragment.js";
import { bindSql, missingClaim } from "./bind-sql.js";
import { type Caller, denied } from "./caller.js";

/** Every row, or those that pass any of these rules. No rule at all means no row. */
export type Reach = "all" | readonly WrittenSql[];

export function reachOf({ access }: Rowset, caller: Caller, action: Action): Reach {
  if (!access || caller.trusted) return "all";
  const rules: WrittenSql[] = [];
  for (const role of access.allow[action]) {
    if (!caller.roles.has(role)) continue;
    const rule = access.rules.get(role);
    if (!rule) return "all";
    if (missingClaim(rule, caller) === undefined) rules.push(rule);
  }
  return rules;
}

export function mayReach(rowset: Rowset, caller: Caller, action: Action): boolean {
  const reach = reachOf(rowset, caller, action);
  return reach === "all" || reach.length > 0;
}

export function assertMayReach(rowset: Rowset, caller: Caller, action: Action): void {
  if (mayReach(rowset, caller, action)) return;
  const rule = rowset.access?.allow[action].flatMap(
    (role) => (caller.roles.has(role) && rowset.access?.rules.get(role)) || [],
  )[0];
  throw denied(
    caller,
    `${action} ${rowset.name}${rule ? ` without a valid "${missingClaim(rule, caller)}" claim` : ""}`,
  );
}

/** The condition on a rowset's rows for this caller, or undefined if there is none. */
export function rowRule(rowset: Rowset, caller: Caller, action: Action): Sql | undefined {
  const reach = reachOf(rowset, caller, action);
  if (reach === "all") return undefined;
  return anyOf(reach.map((rule) => sql`(${bindSql(rule, {}, caller, rowset.database.dialect.spelling)})`));
}

export function assertMayRun({ name, allow }: Statement, caller: Caller): void {
  if (allow && !caller.trusted && !allow.some((role) => caller.roles.has(role))) throw denied(caller, `run ${name}`);
}
