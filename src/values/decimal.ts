import { shown, ValueError } from "./types.js";

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,4}))?$/;

/** What a floating-point or decimal column can hold besides numbers. */
export function isSpecialNumber(text: unknown): text is string {
  return text === "NaN" || text === "Infinity" || text === "-Infinity";
}

/** Spells a decimal without an exponent, keeping every digit given. */
export function plainDecimal(text: string): string {
  const [, sign, whole = "", fraction = "", exponent = "0"] = DECIMAL.exec(text) ?? [];
  if (whole + fraction === "") throw new ValueError(`${shown(text)} is not a decimal number`);
  const point = whole.length + Number(exponent);
  const digits = "0".repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, "0");
  const before = digits.slice(0, Math.max(0, point)).replace(/^0+/, "") || "0";
  const after = digits.slice(Math.max(0, point));
  const negative = sign === "-" && /[1-9]/.test(digits);
  return `${negative ? "-" : ""}${before}${after && `.${after}`}`;
}

/** Drops the zeros that end a fraction, of a decimal or of a time's seconds. */
export function trimFraction(text: string): string {
  if (!text.includes(".")) return text;
  let end = text.length;
  while (text[end - 1] === "0") end--;
  return text.slice(0, text[end - 1] === "." ? end - 1 : end);
}

/** The shortest decimal that is the same four-byte float: 0.1, not 0.10000000149011612. */
export function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return candidate;
  }
  return value;
}
