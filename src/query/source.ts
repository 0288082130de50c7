import { bindSql } from "../access/bind-sql.js";
import type { Caller } from "../access/caller.js";
import { rowRule } from "../access/rules.js";
import type { Action, Column, InputValues, Row, Rowset } from "../catalog/model.js";
import type { TransactionMode } from "../dialects/driver.js";
import type { Spelling } from "../dialects/spelling.js";
import { type Sql, sql, where } from "../sql/fragment.js";
import type { Value } from "../values/types.js";
import { mayCallFunction, selectWithComputed } from "./computed.js";

/** A rowset, with the values of its inputs. */
export interface Instance {
  readonly rowset: Rowset;
  readonly inputs: InputValues;
  /** Narrows it to the rows on which the caller may do this as well. */
  readonly alsoFor?: Action | undefined;
}

export function withDefaults(rowset: Rowset): Instance {
  return { rowset, inputs: rowset.defaultInputs ?? {} };
}

/**
 * Spells the rowsets of one statement. Every way to a row goes through `rows`, which adds the
 * caller's rule, so that none can forget it.
 */
export class Sources {
  readonly rowsets = new Set<Rowset>();
  private aliases = 0;

  constructor(
    readonly caller: Caller,
    readonly spelling: Spelling,
  ) {}

  /** Set once the statement holds SQL that could call a function which writes. */
  get readOnly(): TransactionMode | undefined {
    for (const { table, computed } of this.rowsets)
      if (!table || table.kind === "view" || computed.some(mayCallFunction)) return { readOnly: true };
    return undefined;
  }

  /** A hand-written source may put its caller's claims into the transaction's state, which no other caller must find. */
  get apart(): boolean {
    for (const { table } of this.rowsets) if (!table) return true;
    return false;
  }

  newAlias(): string {
    return `t${++this.aliases}`;
  }

  /** Follows the word `select` of the statement that has a rowset's `rows` under this alias. */
  hint(rowset: Rowset, alias: string): string {
    return this.hints([[rowset, alias]]);
  }

  hints(named: readonly (readonly [Rowset, alias: string])[]): string {
    const aliases = named.flatMap(([{ computed }, alias]) => (computed.length > 0 ? alias : []));
    return aliases.length === 0 ? "" : (this.spelling.mergeHint?.(aliases.join(", ")) ?? "");
  }

  /** `standIn` is a select that takes the source's place. */
  rows({ rowset, inputs, alsoFor }: Instance, alias: string, action: Action = "read", standIn?: Sql): Sql {
    const { source, table, name, computed } = rowset;
    const { caller, spelling } = this;
    this.rowsets.add(rowset);
    const select = standIn ?? (typeof source === "string" ? undefined : bindSql(source, inputs, caller, spelling));
    const [first, second] = [rowRule(rowset, caller, action), alsoFor && rowRule(rowset, caller, alsoFor)];
    const rule = first && second ? sql`(${first}) and (${second})` : (first ?? second);
    if (!rule && computed.length === 0) return select ? sql`(${select}) ${alias}` : `${source} ${alias}`;
    // Rules and computed columns see their table under the table's own name, and nothing of the statement around it.
    const own = spelling.quote(table?.name ?? name);
    const wraps = select && spelling.wrapsDerivedTables && hasSubquery(rowset);
    const from = select ? sql`(${wraps ? sql`select * from (${select}) ${own}` : select}) ${own}` : (source as string);
    const stored = (): string =>
      rowset.columns.flatMap((column) => (column.isDenied || column.computed ? [] : column.quoted)).join(", ");
    const all =
      computed.length === 0
        ? sql`select ${select ? "*" : stored()} from ${from}`
        : selectWithComputed(select ? `${own}.*` : stored(), from, computed, caller, spelling);
    return sql`(${all}${where(rule ? [rule] : [])}) ${alias}`;
  }
}

function hasSubquery({ access, computed }: Rowset): boolean {
  const all = [...(access?.allRules ?? []), ...computed.flatMap((column) => column.computed ?? [])];
  return all.some(({ shape }) => shape.names.has("select"));
}

export function selectList(
  columns: readonly Pick<Column, "quoted" | "stored">[],
  alias: string,
  spelling: Spelling,
): string {
  return columns.map(({ quoted, stored }) => spelling.output(`${alias}.${quoted}`, stored)).join(", ");
}

export function valuesOf(row: Row, columns: readonly Column[]): Value[] {
  return columns.map((column) => row[column.index] ?? null);
}

/** Without repeats and in the rowset's order, so that like selections share one statement. */
export function distinctColumns(...lists: readonly (readonly Column[])[]): Column[] {
  return [...new Set(lists.flat())].sort((a, b) => a.index - b.index);
}
