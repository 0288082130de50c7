import { join, type Sql, sql } from "../../sql/fragment.js";
import { isInteger, type Kind } from "../../values/types.js";
import type { CombiningSpelling, TreeLevel } from "../combining.js";
import { castName } from "./casts.js";
import { keysIn } from "./key-table.js";

const PLAIN_KINDS: ReadonlySet<Kind> = new Set(["BOOLEAN", "DECIMAL", "DATE", "TIMESTAMP", "TIMESTAMPTZ", "UUID"]);
const PLAIN_TEXTS: ReadonlySet<string> = new Set(["text", "character varying"]);

// These names are seen by hand-written SQL, so they have the gateway's prefix.
const rowsOf = (level: number): string => `rowgate_rows_${level}`;
const keysOf = (level: number): string => `rowgate_keys_${level}`;
const numbered = (prefix: string, length: number): string[] => Array.from({ length }, (_, i) => prefix + i);

export const combining: CombiningSpelling = {
  carries: ({ kind, sqlName, enumeration, drawback }) =>
    !drawback && (isInteger(kind) || PLAIN_KINDS.has(kind) || PLAIN_TEXTS.has(sqlName) || enumeration !== undefined),

  multiplex(lists, types, select) {
    const names = numbered("v", types.length);
    const typed = types.map((type, i) => `cast(v${i} as ${castName(type)}) as v${i}`).join(", ");
    const unnested = sql`unnest(${join(lists.map((list) => sql`(select cast(${list} as text[]))`))})`;
    // The offsets keep the planner from merging: each value is cast once, and each select is planned as if alone.
    const reads = sql`select ${typed}, n from ${unnested} with ordinality u(${names.join(", ")}, n) offset 0`;
    const each = sql`select * from (${select(names.map((name) => `rowgate_reads.${name}`))}\n) p offset 0`;
    return sql`select p.*, rowgate_reads.n from (${reads}) rowgate_reads, lateral (${each}) p`;
  },

  tree(levels) {
    const typed: string[] = [];
    for (const [level, { slots }] of levels.entries())
      for (const [i, slot] of slots.entries()) typed[slot] ??= `${rowsOf(level)}.c${i}`;
    const listOf = (slots: readonly number[]): string =>
      typed.map((_column, slot) => (slots.includes(slot) ? `, c${slots.indexOf(slot)}` : ", null")).join("");
    const keys = levels.flatMap(({ parent }, level) =>
      (parent?.places ?? []).map((_place, part) => `(select cast(k${part} as text) from ${keysOf(level)})`),
    );
    // A union takes its types from the first select, which is there for nothing else.
    const selects = [
      `0, cast(0 as bigint), cast(null as text[]), ${typed} from ${levels.map((_, i) => rowsOf(i))} where false`,
      ...levels.map(
        ({ parent, slots }, level) => `${level}, ${parent ? "n" : "null"}, null${listOf(slots)} from ${rowsOf(level)}`,
      ),
      `null, null, array[${keys}]${listOf([])}`,
    ];
    return sql`with ${join(levels.map(definitionOf))} select ${selects.join(" union all select ")}`;
  },
};

function definitionOf({ slots, parent, select }: TreeLevel, level: number): Sql {
  const head = `${rowsOf(level)} (${[...numbered("c", slots.length), ...(parent ? ["n"] : [])]}) as materialized`;
  if (!parent) return sql`${head} (${select(undefined)})`;
  const { places, types } = parent;
  const parts = places.map((place, part) => `c${place} as k${part}`);
  const whole = places.map((place) => `c${place} is not null`).join(" and ");
  const lists = types.map((type, part) => `cast(array_agg(k${part}) as ${castName(type)}[]) as k${part}`);
  const distinct = `select distinct ${parts} from ${rowsOf(parent.level)} where ${whole}`;
  const keys = keysIn(
    types.map((_type, part) => `k${part} from ${keysOf(level)}`),
    types,
  );
  return sql`${keysOf(level)} as materialized (select ${lists.join()} from (${distinct}) d), ${head} (${select(keys)})`;
}
