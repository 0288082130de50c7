import { shown, ValueError } from "../types.js";
import { LETTERS, MONTHS, WEEKDAYS } from "./calendar.js";

/** A run of one letter, such as `yyyy`. */
export interface Run {
  readonly letter: string;
  readonly width: number;
}

/** A pattern in the language of Java's `SimpleDateFormat`. */
export interface DatePattern {
  readonly text: string;
  readonly pieces: readonly (Run | string)[];
}

export const ZONE_LETTERS = "zZX";
/** A client's pattern is applied to every row, so its length multiplies the reply's. */
const LONGEST_PATTERN = 200;

export function compilePattern(text: string): DatePattern {
  const refuse = (why: string): never => {
    throw new ValueError(`the date pattern ${shown(text)} ${why}`);
  };
  if (text.length > LONGEST_PATTERN) refuse(`is longer than ${LONGEST_PATTERN} characters`);
  const pieces = [...text.matchAll(/''|'((?:[^']|'')*)'(?!')|([A-Za-z])\2*|[^A-Za-z']+|'/g)].map(
    ([piece, quoted, letter]) => {
      if (piece === "''") return "'";
      if (piece === "'") return refuse("has a quote that is never closed");
      if (quoted !== undefined) return quoted.replaceAll("''", "'");
      if (letter === undefined) return piece;
      if (!LETTERS[letter] && !ZONE_LETTERS.includes(letter)) refuse(`has the unknown letter "${letter}"`);
      if (letter === "X" && piece.length > 3) refuse('has more than three of the letter "X"');
      return { letter, width: piece.length };
    },
  );
  return { text, pieces };
}

/** The names that a run stands for, or undefined if it stands for a number. */
export function namesOf({ letter, width }: Run): readonly string[] | undefined {
  if (letter === "G") return ["BC", "AD"];
  if (letter === "a") return ["AM", "PM"];
  if (letter === "E") return WEEKDAYS;
  return (letter === "M" || letter === "L") && width >= 3 ? MONTHS : undefined;
}

/** The week year differs from the year around 1 January, and is seldom meant without the week. */
export function mistakesWeekYear({ pieces }: DatePattern): boolean {
  const has = (letter: string): boolean => pieces.some((piece) => typeof piece !== "string" && piece.letter === letter);
  return has("Y") && !has("w");
}
