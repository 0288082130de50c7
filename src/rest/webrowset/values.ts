import type { Column } from "../../catalog/model.js";
import { presenter } from "../../catalog/present.js";
import { isSpecialNumber } from "../../values/decimal.js";
import { sameValue } from "../../values/equal.js";
import { parseJson, stringifyJson } from "../../values/json.js";
import { parseValue } from "../../values/parse.js";
import { isStandardTemporal } from "../../values/temporal.js";
import {
  bitRange,
  isTemporal,
  type Kind,
  rangeOf,
  shown,
  type TemporalKind,
  type Value,
  ValueError,
} from "../../values/types.js";

const DAY = 86_400_000;

/** The constants of `java.sql.Types`. All else is text: the JDK writes nothing at all for a binary column. */
const JDBC_TYPES: Readonly<Partial<Record<Kind, readonly [name: string, code: number]>>> = {
  BOOLEAN: ["BOOLEAN", 16],
  BYTE: ["SMALLINT", 5],
  SHORT: ["SMALLINT", 5],
  INTEGER: ["INTEGER", 4],
  LONG: ["BIGINT", -5],
  DECIMAL: ["DECIMAL", 3],
  FLOAT: ["REAL", 7],
  DOUBLE: ["DOUBLE", 8],
  DATE: ["DATE", 91],
  TIME: ["TIME", 92],
  TIMESTAMP: ["TIMESTAMP", 93],
  TIMESTAMPTZ: ["TIMESTAMP", 93],
};

export function jdbcTypeOf({ type }: Column): readonly [name: string, code: number] {
  const kind = type.kind === "LONG" && rangeOf(type)[1] > bitRange(64)[1] ? "DECIMAL" : type.kind;
  return (!type.list && JDBC_TYPES[kind]) || ["VARCHAR", 12];
}

/** Makes the function that spells a stored value as WebRowSet does. It throws a `ValueError` if it has no such spelling. */
export function textWriter(column: Column): (stored: Value) => string | null {
  const { kind, list } = column.type;
  const present = presenter({ ...column, format: undefined, nullable: true });
  return (stored) => {
    if (stored === null) return null;
    const value = present(stored);
    if (list || kind === "JSON") return stringifyJson(value);
    if (kind === "DECIMAL" && isSpecialNumber(value)) throw new ValueError(`${value} is no number to Java`);
    return isTemporal(kind) ? String(toMilliseconds(kind, String(value))) : String(value);
  };
}

function toMilliseconds(kind: TemporalKind, value: string): number {
  if (!isStandardTemporal(kind, value)) throw new ValueError(`${shown(value)} is no number of milliseconds`);
  const spelled = {
    DATE: `${value}T00:00:00Z`,
    TIME: `1970-01-01T${value}Z`,
    TIMESTAMP: `${value}Z`,
    TIMESTAMPTZ: value,
  };
  return Date.parse(spelled[kind]);
}

/** Gives what a client would send for this text. */
export function readText({ type: { kind, list } }: Column, text: string | null): unknown {
  if (text === null) return null;
  if (list || kind === "JSON") {
    try {
      return parseJson(text);
    } catch {
      throw new ValueError(`${shown(text)} is not JSON`);
    }
  }
  if (kind === "STRING" || kind === "OBJECT") return text;
  return isTemporal(kind) ? fromMilliseconds(kind, text.trim()) : text.trim();
}

function fromMilliseconds(kind: TemporalKind, text: string): string {
  const milliseconds = /^-?\d{1,15}$/.test(text) ? Number(text) : Number.NaN;
  if (Number.isNaN(milliseconds)) throw new ValueError(`${shown(text)} is not a number of milliseconds`);
  // A JVM in another zone would mean the day before or after, and there is no telling which.
  if (kind === "DATE" && milliseconds % DAY !== 0) throw new ValueError(`${text} is not a midnight in UTC`);
  if (kind === "TIME" && (milliseconds < 0 || milliseconds >= DAY))
    throw new ValueError(`${text} is not a time of 1 January 1970 in UTC`);
  const instant = new Date(milliseconds).toISOString();
  return {
    DATE: instant.split("T")[0] as string,
    TIME: instant.slice(11, -1),
    TIMESTAMP: instant.slice(0, -1),
    TIMESTAMPTZ: instant,
  }[kind];
}

/** Whether two texts mean the same value. Java respells numbers, and XML turns each line ending into a line feed. */
export function sameText(column: Column, left: string | null, right: string | null): boolean {
  if (left === null || right === null) return left === right;
  const read = (text: string): Value => parseValue(column.type, readText(column, text.replace(/\r\n?/g, "\n")));
  return left === right || sameValue(column.type, read(left), read(right));
}
