import pg from "pg";
import { closingQuote } from "../../common/quotes.js";
import type { StoredType } from "../../sql/fragment.js";
import { assertFits } from "../../values/fit.js";
import { readTemporal } from "../../values/temporal.js";
import { isInteger, isTemporal, type Kind, shown, type Value, ValueError } from "../../values/types.js";
import type { Codec } from "../codec.js";
import { isHeld } from "./calendar.js";
import { assertUnrounded } from "./rounding.js";
import { elementOf, NAMES } from "./types.js";

type Decoder = (text: string) => Value;
type TextArray = (string | null | TextArray)[];

const ZERO = 48;
const TEXT_ARRAY: number = 1009;
/** An array whose items are spelled as in JSON, whose parser is the fastest that there is. */
const PLAIN_NUMBERS = /^\{[-+\d.e,]*\}$/;
/** How a "char" spells a byte that is not ASCII. */
const ESCAPED_BYTE = /^\\[23][0-7]{2}$/;
const parseAnyArray: (text: string) => TextArray = pg.types.getTypeParser(TEXT_ARRAY);
const parseBytes: (text: string) => Buffer = pg.types.getTypeParser(pg.types.builtins.BYTEA);

/** NaN and the infinities stay text. */
function readNumber(text: string): Value {
  const number = Number(text);
  return Number.isFinite(number) ? number : text;
}

/** `Number` leaves the optimized code for each new string. */
function readInteger(text: string): Value {
  let number = 0;
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9 || at > 9) return readNumber(text);
    number = number * 10 + digit;
  }
  return number;
}

/** pg's parser goes character by character, which stalls the process on a long list. It is left the rare shapes. */
function parseArray(text: string): TextArray {
  const inner = text.slice(1, -1);
  if (text[0] !== "{" || inner === "" || inner[0] === "{") return parseAnyArray(text);
  if (!inner.includes('"')) return inner.split(",").map(bare);
  const items: TextArray = [];
  for (let at = 0; at < inner.length; ) {
    const isQuoted = inner[at] === '"';
    const end = isQuoted ? closingQuote(inner, at) + 1 : (inner.indexOf(",", at) + 1 || inner.length + 1) - 1;
    items.push(isQuoted ? unescaped(inner.slice(at + 1, end - 1)) : bare(inner.slice(at, end)));
    at = end + 1;
  }
  return items;
}

function bare(item: string): string | null {
  return item === "NULL" ? null : item;
}

function unescaped(item: string): string {
  return item.includes("\\") ? item.replace(/\\(.)/gs, "$1") : item;
}

function scalarDecoder(kind: Kind): Decoder {
  if (isTemporal(kind)) return (text) => readTemporal(kind, text);
  switch (kind) {
    case "BOOLEAN":
      return (text) => text === "t";
    case "SHORT":
    case "INTEGER":
      return readInteger;
    case "FLOAT":
    case "DOUBLE":
      return readNumber;
    case "BYTES":
      return (text) => parseBytes(text).toString("base64");
    default:
      return (text) => text;
  }
}

function encodeScalar(value: Value, type: StoredType): string {
  const { kind } = type;
  // Such a type cuts a text as it reads it, and so also in a comparison.
  if (type.bytes && !ESCAPED_BYTE.test(String(value))) assertFits(type, value);
  if (kind === "OBJECT") assertUnrounded(elementOf(type), String(value));
  if (kind === "BYTES") return `\\x${Buffer.from(String(value), "base64").toString("hex")}`;
  if (typeof value !== "string") return Object.is(value, -0) ? "-0" : String(value);
  if (isTemporal(kind) && !isHeld(kind, value)) throw new ValueError(`this database cannot hold ${shown(value)}`);
  if (value.includes("\0")) throw new ValueError("PostgreSQL text cannot hold the character U+0000");
  return value;
}

function encodeElement(value: Value, type: StoredType): string {
  if (value === null) return "NULL";
  if (typeof value === "number") return encodeScalar(value, type);
  if (Array.isArray(value)) {
    const isPlain = isInteger(type.kind) && value.every(Number.isSafeInteger);
    return `{${(isPlain ? value : value.map((element) => encodeElement(element, type))).join(",")}}`;
  }
  return `"${encodeScalar(value, type).replace(/["\\]/g, "\\$&")}"`;
}

export const codec: Codec = {
  storedType(declared): StoredType | undefined {
    const kind = declared.kind === "BYTE" ? "SHORT" : declared.kind;
    const sqlName = NAMES[kind][0] ?? "text";
    return { kind, list: declared.list ?? false, sqlName, comparable: !declared.list && kind !== "JSON" };
  },

  decoder(type) {
    const scalar = scalarDecoder(type.kind);
    if (!type.list) return scalar as (raw: unknown) => Value;
    const element = (item: TextArray[number]): Value => {
      if (item === null) return null;
      return Array.isArray(item) ? item.map(element) : scalar(item);
    };
    return (raw) =>
      (scalar === readNumber || scalar === readInteger) && PLAIN_NUMBERS.test(raw as string)
        ? JSON.parse(`[${(raw as string).slice(1, -1)}]`)
        : element(parseArray(raw as string));
  },

  encode(value, type) {
    if (value === null) return null;
    return type.list ? encodeElement(value, type) : encodeScalar(value, type);
  },
};
