import { isStandardTemporal } from "../temporal.js";
import type { TemporalKind } from "../types.js";
import { LETTERS } from "./calendar.js";
import { type DatePattern, namesOf, type Run } from "./pattern.js";

/** Prints a value as Java does in the US locale and UTC. A value with no standard spelling stays as it is. */
export function formatDate(pattern: DatePattern, kind: TemporalKind, value: string): string {
  if (!isStandardTemporal(kind, value)) return value;
  const local =
    kind === "DATE" ? `${value}T00:00:00` : kind === "TIME" ? `1970-01-01T${value}` : value.replace("Z", "");
  const date = new Date(`${local}Z`);
  return pattern.pieces.map((piece) => (typeof piece === "string" ? piece : formatRun(piece, date))).join("");
}

function formatRun(run: Run, date: Date): string {
  const { letter, width } = run;
  const number = LETTERS[letter]?.(date);
  if (number === undefined) {
    if (letter === "z") return width < 4 ? "UTC" : "Coordinated Universal Time";
    return letter === "Z" ? "+0000" : "Z";
  }
  const name = namesOf(run)?.[number - 1];
  if (name) return width < 4 ? name.slice(0, 3) : name;
  const isShortYear = width === 2 && letter.toLowerCase() === "y";
  return String(isShortYear ? number % 100 : number).padStart(width, "0");
}
