import { bind, type Parameter, type Sql, sql, TEXT } from "../../sql/fragment.js";
import type { Lexicon } from "../../sql/lexer.js";
import type { Spelling } from "../spelling.js";
import { aggregates } from "./aggregates.js";
import { cast, castName } from "./casts.js";
import { combining } from "./combining.js";
import { comparand, equalsOf } from "./comparand.js";
import { containment } from "./containment.js";
import { TOO_FINE } from "./faults.js";
import { keyTable } from "./key-table.js";

export const lexicon: Lexicon = {
  string: /[eE]'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')*'/sy,
  quotedName: /"(?:[^"]|"")*"/y,
  lineComment: /--[^\n\r]*/y,
  quotes: `'"`,
  nestedComments: true,
  dollarQuotes: true,
  questionOperator: true,
};

/** The operators of cidr are those of inet, which reads some text otherwise. */
function operand(parameter: Parameter): Sql {
  return parameter.type.sqlName === "cidr" ? cast(parameter) : parameter;
}

export const spelling: Spelling = {
  numberedParameters: true,
  nullsSortFirst: false,
  hasLateral: true,
  hasReturning: true,
  seeksThroughOr: false,
  defaultValues: "default values",
  checkDeferred: "set constraints all immediate",
  clock: "cast(extract(epoch from clock_timestamp()) * 1000 as bigint)",
  serverIdentity: "select cast(system_identifier as text) from pg_control_system()",
  tableOptions: "",

  quote: (name) => `"${name.replaceAll('"', '""')}"`,
  cast,
  literal: (parameter) =>
    parameter.type.collation ? sql`${cast(parameter)} collate ${parameter.type.collation}` : cast(parameter),
  output: (expression) => expression,

  compare(expression, comparison, value, type) {
    const [left, right] = [comparand(expression, type), operand(bind(value, type))];
    if (!type.operators) return sql`${left} ${comparison} ${right}`;
    // An index class has no operator for "differs".
    if (comparison === "<>") return sql`not (${left} ${equalsOf(type)} ${right})`;
    return sql`${left} ${type.operators[comparison] ?? comparison} ${right}`;
  },

  // For a composite, IS NULL asks whether all of its fields are null, and IS NOT NULL whether none is.
  nullTest: (expression, { kind }, isNull) =>
    kind === "OBJECT" ? `${expression} is ${isNull ? "not " : ""}distinct from null` : undefined,
  like: (expression, pattern, { kind, operators }) =>
    kind === "STRING" && operators?.like
      ? sql`${expression} ${operators.like} like_escape(${pattern}, '!')`
      : undefined,

  assigned(parameter) {
    const { value, type } = parameter;
    if (!type.narrowedTo || value === null) return parameter;
    // Where the column would drop a part, the cast is given a text that it refuses.
    const [whole, narrow] = [castName(type), castName({ ...type, sqlName: type.narrowedTo })];
    const text = sql`cast(${parameter} as text)`;
    const fits = sql`cast(${text} as ${whole}) = cast(cast(${text} as ${whole}) as ${narrow})`;
    return sql`cast(case when ${fits} then ${text} else '${TOO_FINE}' end as ${whole})`;
  },

  isIn(expression, values, type) {
    // A kept plan takes a bound list for ten values. It then seems too costly, and each run is planned anew.
    const list =
      values.length === 1
        ? sql`array[${cast(bind(values[0] ?? null, type))}]`
        : operand(bind(values, { ...type, list: true }));
    return sql`${comparand(expression, type)} ${equalsOf(type)} any(${list})`;
  },

  text(expression, type, ignoreCase) {
    const isText = type.kind === "STRING" && !type.enumeration;
    const text = isText && ignoreCase === undefined ? expression : sql`cast(${expression} as text)`;
    if (ignoreCase === undefined) return text;
    return ignoreCase ? sql`lower(${text} collate "default")` : sql`(${text} collate "C")`;
  },

  equate(expression, type, other, otherType) {
    // As when the reference is followed, the other column's text is read as a value of this type.
    const isForeign = type.sqlName !== otherType.sqlName && (type.operators ?? otherType.operators);
    const right = isForeign ? `cast(cast(${other} as text) as ${type.sqlName})` : comparand(other, otherType);
    const collation = type.collation === otherType.collation ? "" : ` collate ${type.collation ?? '"default"'}`;
    return `${comparand(expression, type)} ${equalsOf(type)} ${right}${collation}`;
  },
  sortKey: comparand,
  sortValue: (value) => value,
  aggregates,
  containment,

  orderTerm(sortKey, descending, nullsFirst) {
    const nulls = nullsFirst === undefined ? "" : ` nulls ${nullsFirst ? "first" : "last"}`;
    return `${sortKey}${descending ? " desc" : ""}${nulls}`;
  },

  keyTable,
  combining,

  // ON CONFLICT locks the row that it updates, and the new version keeps that lock. An inserted row has none,
  // unless a trigger has locked it, as by adding a row that refers to it.
  wasUpserted: (alias) => `${alias}.xmax <> 0`,
  countUpdates(tables) {
    const names = tables.map(({ schema, name }) => `${spelling.quote(schema)}.${spelling.quote(name)}`);
    return sql`with recursive t (id) as (
        select cast(cast(name as regclass) as oid) from unnest(${cast(bind(names, { ...TEXT, list: true }))}) name
        union select inhrelid from pg_inherits join t on inhparent = id)
      select sum(pg_stat_get_xact_tuples_updated(id) + pg_stat_get_xact_tuples_deleted(id)) from t
      where cast(current_setting('track_counts') as boolean)`;
  },
  digest: (expressions) => `encode(sha256(convert_to(cast(row(${expressions.join(", ")}) as text), 'UTF8')), 'hex')`,
  // Unlike FOR UPDATE, this lets other transactions add rows that refer to these.
  lockRows: (alias) => `for no key update of ${alias}`,
  // The row is locked even though the condition fails.
  orLockExisting: (key, spare) => `on conflict (${key.join(", ")}) do update set ${spare} = null where false`,
  // A shared row lock lets later sharers pass a waiting writer for ever; an advisory lock queues fairly.
  lockNamed: (name, _row, exclusive) =>
    sql`select pg_advisory_xact_lock${exclusive ? "" : "_shared"}(hashtext(${bind(name, TEXT)}))`,

  nextTimestamp(type, previous) {
    const now = `cast(clock_timestamp() as ${type.sqlName})`;
    const tick = `interval '${10 ** (6 - (type.scale ?? 6))} microseconds'`;
    return previous === undefined ? now : `greatest(${now}, ${previous} + ${tick})`;
  },
};
