import type { Kind, Value } from "./types.js";

const ESCAPED = /[^\x20\x21\x23-\x5b\x5d-\uffff]/;
/** An empty list in JSON is two characters, and some forty bytes once it is parsed. */
const BYTES_PER_CONTAINER = 20;

/** Roughly the bytes that a value takes in memory. */
export function sizeOf(value: unknown): number {
  if (typeof value === "string") return 24 + 2 * value.length;
  return Array.isArray(value) ? value.reduce((sum: number, item) => sum + sizeOf(item), 32 + 8 * value.length) : 8;
}

/** The characters of a value's text, or of a row's. It is quick, and within a small factor of what a reply needs. */
export function lengthOf(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array) return value.length;
  return Array.isArray(value) ? value.reduce((sum: number, item) => sum + lengthOf(item) + 1, 0) : 4;
}

/** What a value costs in a reply: its bytes as JSON, or more for JSON that takes far more memory than that. */
export function replyBytes(value: Value | undefined, kind?: Kind): number {
  if (Array.isArray(value)) return value.reduce((sum: number, item) => sum + replyBytes(item, kind) + 3, 0);
  if (typeof value !== "string") return 4;
  if (kind !== "JSON") return Buffer.byteLength(ESCAPED.test(value) ? JSON.stringify(value) : value);
  let containers = 0;
  for (const bracket of "{[")
    for (let at = value.indexOf(bracket); at >= 0; at = value.indexOf(bracket, at + 1)) containers++;
  return Math.max(Buffer.byteLength(value), containers * BYTES_PER_CONTAINER);
}
