const DAY = 86_400_000;

export const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
export const WEEKDAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split(" ");

/** Unlike `Date.UTC`, this takes the years below 100 as they are. */
export function startOfDay(year: number, month: number, day: number): Date {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  return date;
}

export function addDays(date: Date, days: number): Date {
  return new Date(date.getTime() + days * DAY);
}

function dayOfYear(date: Date): number {
  return Math.floor((date.getTime() - startOfDay(date.getUTCFullYear(), 1, 1).getTime()) / DAY) + 1;
}

/** In the US a week starts on Sunday, and belongs to the year in which it ends. */
function saturdayOf(date: Date): Date {
  return addDays(date, 6 - date.getUTCDay());
}

export type Reading = (date: Date) => number;

/** The number behind each letter that depends on the day. Names count from 1. */
export const DAY_LETTERS: Readonly<Record<string, Reading>> = {
  G: () => 2,
  y: (date) => date.getUTCFullYear(),
  Y: (date) => saturdayOf(date).getUTCFullYear(),
  M: (date) => date.getUTCMonth() + 1,
  L: (date) => date.getUTCMonth() + 1,
  w: (date) => Math.ceil(dayOfYear(saturdayOf(date)) / 7),
  W: (date) => Math.ceil((date.getUTCDate() + 6 - date.getUTCDay()) / 7),
  D: dayOfYear,
  d: (date) => date.getUTCDate(),
  F: (date) => Math.ceil(date.getUTCDate() / 7),
  E: (date) => date.getUTCDay() || 7,
  u: (date) => date.getUTCDay() || 7,
};

export const TIME_LETTERS: Readonly<Record<string, Reading>> = {
  a: (date) => (date.getUTCHours() < 12 ? 1 : 2),
  H: (date) => date.getUTCHours(),
  k: (date) => date.getUTCHours() || 24,
  K: (date) => date.getUTCHours() % 12,
  h: (date) => date.getUTCHours() % 12 || 12,
  m: (date) => date.getUTCMinutes(),
  s: (date) => date.getUTCSeconds(),
  S: (date) => date.getUTCMilliseconds(),
};

export const LETTERS: Readonly<Record<string, Reading>> = { ...DAY_LETTERS, ...TIME_LETTERS };
