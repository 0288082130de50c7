import { shortestFloat } from "../../values/decimal.js";
import { shown, ValueError } from "../../values/types.js";

// The server keeps a VECTOR as four-byte floats, end to end. Clients see it as text, such as [0.1,2].

/** mysql2 unpacks a column that the server describes as a vector. */
export function readVector(raw: unknown): string {
  const floats = Buffer.isBuffer(raw)
    ? Array.from({ length: raw.length / 4 }, (_, i) => raw.readFloatLE(4 * i))
    : (raw as number[]);
  return JSON.stringify(floats.map(shortestFloat));
}

export function encodeVector(text: string): Buffer {
  const parts = /^\s*\[(.*)\]\s*$/s.exec(text)?.[1]?.split(",") ?? [""];
  const floats = parts.map((part) => (/^\s*[-+.\deE]+\s*$/.test(part) ? Math.fround(Number(part)) : Number.NaN));
  if (!floats.every(Number.isFinite)) throw new ValueError(`${shown(text)} is not a vector, such as [0.1,2]`);
  const bytes = Buffer.alloc(4 * floats.length);
  for (const [i, float] of floats.entries()) bytes.writeFloatLE(float, 4 * i);
  return bytes;
}
