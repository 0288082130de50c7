import type { StoredType } from "../../sql/fragment.js";
import type { Kind, ValueType } from "../../values/types.js";

/** A row of `TYPES`. */
export interface TypeRow {
  readonly oid: number;
  readonly name: string;
  readonly sqlName: string;
  /** A domain's base type, or 0. */
  readonly base: number;
  readonly modifier: number;
  /** An array's element type, or 0. */
  readonly element: number;
  readonly labels: string[] | null;
  readonly comparable: boolean;
}

export const TYPES = `
  select t.oid::int8 as oid, t.typname as name, format_type(t.oid, -1) as "sqlName",
    t.typbasetype::int8 as base, t.typtypmod as modifier,
    (case when t.typcategory = 'A' and t.typdelim = ',' and t.typstorage <> 'p' then t.typelem else 0 end)::int8 as element,
    case when t.typtype = 'e' then
      array(select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder)
    end as labels,
    t.typtype in ('e', 'r', 'm') or t.typname in ('varchar', 'cidr') or t.oid in (
      select opcintype from pg_opclass where opcdefault and opcmethod = (select oid from pg_am where amname = 'btree')
    ) and t.typtype <> 'p' as comparable
  from pg_type t`;

/** The first name of each kind is the one that a declaration stands for. */
export const NAMES: Readonly<Record<Kind, readonly string[]>> = {
  STRING: ["text", "varchar", "bpchar", "name", "char", "citext"],
  BOOLEAN: ["bool"],
  BYTE: [],
  SHORT: ["int2"],
  INTEGER: ["int4"],
  LONG: ["int8"],
  DECIMAL: ["numeric"],
  FLOAT: ["float4"],
  DOUBLE: ["float8"],
  DATE: ["date"],
  TIME: ["time"],
  TIMESTAMP: ["timestamp"],
  TIMESTAMPTZ: ["timestamptz"],
  UUID: ["uuid"],
  JSON: ["jsonb", "json"],
  BYTES: ["bytea"],
  OBJECT: [],
};

const TRAITS = new Map<string, Partial<ValueType>>([
  ["bpchar", { padded: true }],
  ["name", { length: 63 }],
  ["char", { length: 1 }],
]);

const KIND_BY_NAME = new Map(
  Object.entries(NAMES).flatMap(([kind, names]) => names.map((name) => [name, kind as Kind] as const)),
);

export function typeOf(types: ReadonlyMap<number, TypeRow>, oid: number, modifier = -1): StoredType {
  const row = types.get(oid);
  if (!row) return { kind: "OBJECT", sqlName: "text", comparable: false };
  if (row.base) return typeOf(types, row.base, row.modifier);
  if (row.element) {
    const element = typeOf(types, row.element, modifier);
    // The element's own name is kept because an array of a domain is not an array of its base.
    const sqlName = types.get(row.element)?.sqlName ?? element.sqlName;
    if (!element.list) return { ...element, sqlName, list: true, comparable: false };
  }
  const { name, sqlName, labels, comparable } = row;
  if (labels) return { kind: "STRING", sqlName, comparable, enumeration: { name, labels } };
  const kind = KIND_BY_NAME.get(name) ?? "OBJECT";
  return {
    kind,
    sqlName,
    comparable: comparable && kind !== "JSON",
    ...TRAITS.get(name),
    ...(modifier < 0 ? {} : sizeOf(kind, modifier)),
  };
}

/** Unpacks the numbers of `varchar(20)`, `numeric(10, 2)` and `timestamp(3)`. */
function sizeOf(kind: Kind, modifier: number): Partial<ValueType> {
  const packed = modifier - 4;
  if (kind === "STRING") return { length: packed };
  if (kind === "DECIMAL") return { precision: packed >> 16, scale: ((packed & 0x7ff) ^ 1024) - 1024 };
  return kind.startsWith("TIME") ? { scale: modifier } : {};
}
