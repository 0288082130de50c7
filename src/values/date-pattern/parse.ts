import { parseTemporal } from "../temporal.js";
import { shown, type TemporalKind, ValueError } from "../types.js";
import { addDays, DAY_LETTERS, type Reading, startOfDay, TIME_LETTERS } from "./calendar.js";
import { type DatePattern, namesOf, type Run, ZONE_LETTERS } from "./pattern.js";

/** What the text says: a letter and its number. A zone's number is its offset in minutes. */
type Found = readonly (readonly [letter: string, number: number])[];
type Match = readonly [length: number, number: number] | undefined;

const NAMED_ZONES: Readonly<Record<string, number>> = {
  ...{ "COORDINATED UNIVERSAL TIME": 0, UTC: 0, GMT: 0, CET: 1, CEST: 2 },
  ...{ EST: -5, EDT: -4, CST: -6, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7 },
};
const ISO_OFFSETS = [/^([+-])(\d\d)/, /^([+-])(\d\d)(\d\d)/, /^([+-])(\d\d):(\d\d)/];

/** Reads all of a text strictly: every field must be in range and agree with the others. */
export function parseDate(pattern: DatePattern, kind: TemporalKind, text: string): string {
  const refuse = (why: string): never => {
    throw new ValueError(`${shown(text)} ${why} (pattern ${shown(pattern.text)})`);
  };
  const found = readFields(pattern, text) ?? refuse("does not match the pattern");
  const day = findDay(found) ?? refuse("is not a day of the calendar");
  const time = findTime(found) ?? refuse("is not a time of day");
  const offset = found.find(([letter]) => ZONE_LETTERS.includes(letter))?.[1] ?? 0;
  const [date = "", clock = ""] = new Date(day.getTime() + time - offset * 60_000).toISOString().split(/T|Z/);
  if (kind === "DATE" && clock !== "00:00:00.000") refuse("has a time of day, which a date cannot hold");
  if (kind === "TIME" && day.getTime() !== 0) refuse("has a date, which a time cannot hold");
  const spellings = { DATE: date, TIME: clock, TIMESTAMP: `${date}T${clock}`, TIMESTAMPTZ: `${date}T${clock}Z` };
  return parseTemporal(kind, spellings[kind]);
}

function readFields({ pieces }: DatePattern, text: string): Found | undefined {
  const found: [string, number][] = [];
  let rest = text;
  for (const [i, piece] of pieces.entries()) {
    if (typeof piece === "string") {
      if (!rest.startsWith(piece)) return undefined;
      rest = rest.slice(piece.length);
      continue;
    }
    const match = readRun(piece, pieces[i + 1], rest);
    if (!match) return undefined;
    found.push([piece.letter, match[1]]);
    rest = rest.slice(match[0]);
  }
  return rest === "" ? found : undefined;
}

function isNumber(piece: Run | string | undefined): boolean {
  return typeof piece === "object" && !namesOf(piece) && !ZONE_LETTERS.includes(piece.letter);
}

function readRun(run: Run, next: Run | string | undefined, text: string): Match {
  if (ZONE_LETTERS.includes(run.letter)) return readZone(run, text.toUpperCase());
  const names = namesOf(run);
  if (names) {
    const spellings = [...names, ...names.map((name) => name.slice(0, 3))];
    const at = spellings.findIndex((name) => text.toUpperCase().startsWith(name.toUpperCase()));
    return at < 0 ? undefined : [(spellings[at] as string).length, (at % names.length) + 1];
  }
  // Only its width can end a number that another follows directly.
  const digits = /^\d+/.exec(isNumber(next) ? text.slice(0, run.width) : text)?.[0];
  if (!digits) return undefined;
  if (run.letter.toLowerCase() !== "y") return [digits.length, Number(digits)];
  // Java would take the 15 of 05/14/15 under yyyy as the year 15, which nobody means.
  if (run.width > 2) return digits.length < run.width ? undefined : [digits.length, Number(digits)];
  const earliest = new Date().getUTCFullYear() - 80;
  return [
    digits.length,
    digits.length === 2 ? earliest + ((Number(digits) - (earliest % 100) + 100) % 100) : Number(digits),
  ];
}

function readZone({ letter, width }: Run, text: string): Match {
  const offset =
    letter === "X"
      ? ISO_OFFSETS[width - 1]?.exec(text)
      : (/^GMT([+-])(\d\d?):(\d\d)/.exec(text) ?? ISO_OFFSETS[1]?.exec(text));
  if (offset) {
    const [all, sign, hours, minutes = "0"] = offset;
    if (Number(hours) > 23 || Number(minutes) > 59) return undefined;
    return [all.length, Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes))];
  }
  const named = Object.entries(letter === "X" ? { Z: 0 } : NAMED_ZONES).find(([name]) => text.startsWith(name));
  return named && [named[0].length, named[1] * 60];
}

function numberOf(found: Found, ...letters: string[]): number | undefined {
  return found.find(([letter]) => letters.includes(letter))?.[1];
}

function agrees(date: Date, found: Found, letters: Readonly<Record<string, Reading>>): boolean {
  return found.every(([letter, number]) => (letters[letter]?.(date) ?? number) === number);
}

/** The first day of the year on which every field holds. One search serves every mix of letters. */
function findDay(found: Found): Date | undefined {
  const year = numberOf(found, "y") ?? numberOf(found, "Y") ?? 1970;
  if (year < 1 || year > 9999) return undefined;
  const [month, day] = [numberOf(found, "M", "L"), numberOf(found, "d")];
  const likely = startOfDay(year, month ?? 1, day ?? 1);
  if (numberOf(found, "w") === undefined && agrees(likely, found, DAY_LETTERS)) return likely;
  // A week year may begin in the last days of December.
  const first = startOfDay(year, 1, numberOf(found, "Y") === undefined ? 1 : -5);
  for (let date = first; date.getUTCFullYear() <= year; date = addDays(date, 1)) {
    const keepsMonth =
      month !== undefined || day === undefined || date.getUTCMonth() === 0 || numberOf(found, "D", "w");
    if (keepsMonth && agrees(date, found, DAY_LETTERS)) return date;
  }
  return undefined;
}

/** Milliseconds into the day. */
function findTime(found: Found): number | undefined {
  const [minutes = 0, seconds = 0, milliseconds = 0] = ["m", "s", "S"].map((letter) => numberOf(found, letter));
  for (let hours = 0; hours < 24; hours++) {
    const time = ((hours * 60 + minutes) * 60 + seconds) * 1000 + milliseconds;
    if (agrees(new Date(time), found, TIME_LETTERS)) return time;
  }
  return undefined;
}
