import type { Column, ColumnPair, Key } from "../catalog/model.js";
import type { Codec } from "../dialects/codec.js";
import type { CombiningSpelling, TreeLevel } from "../dialects/combining.js";
import type { TransactionMode } from "../dialects/driver.js";
import { type Sql, type StoredType, TEXT } from "../sql/fragment.js";
import { isInteger, type Value } from "../values/types.js";
import type { RawRow } from "./decoding.js";
import { type KeyedStatement, keyName } from "./keys.js";

/** Each row of a tree has all slots, also those that only other levels fill. */
const MOST_SLOTS = 100;
/** More would take long to plan. */
const MOST_LEVELS = 16;
/** The level, the key's position, and the keys. */
const HEAD = 3;

/** A read, and the reads that its rows will lead to. */
export interface Level {
  readonly columns: readonly Column[];
  readonly readOnly: TransactionMode | undefined;
  readonly below: readonly Branching[];
}

export interface Branching extends Level {
  /** Names the read under which its rows are left. */
  readonly read: object;
  readonly pairs: readonly ColumnPair[];
  readonly statement: KeyedStatement;
  /** Set if it gives a count in the place of columns. */
  readonly isCount: boolean;
}

/** What the database has answered for one read before that was asked for. */
export interface Answered {
  /** Each ends with the position of its key, from 1. */
  readonly rows: readonly RawRow[];
  /** By `keyName`, from 0. */
  readonly positions: ReadonlyMap<unknown, number>;
}

interface Placed extends TreeLevel {
  readonly branching?: Branching;
}

/** One statement for a read and for the references under it. */
export interface Tree extends Pick<Level, "readOnly"> {
  readonly statement: Sql;
  /** Gives the root's rows, and leaves those of the other levels in `answers`. */
  dealOut(rows: readonly RawRow[], answers: Map<object, Answered>): RawRow[];
}

/** Undefined if no reference can be part of it. */
export function treeOf(
  root: Level & { readonly select: Sql },
  combining: CombiningSpelling,
  codec: Codec,
): Tree | undefined {
  const levels = levelsOf(root, combining);
  if (levels.length === 1) return undefined;
  return {
    statement: combining.tree(levels),
    readOnly: levels.reduce((mode, { branching }) => mode ?? branching?.readOnly, root.readOnly),
    dealOut: (rows, answers) => dealOut(rows, levels, codec, answers),
  };
}

function levelsOf(root: Level & { readonly select: Sql }, combining: CombiningSpelling): Placed[] {
  /** For each slot, the columns that may share it. */
  const families: (string | undefined)[] = [];
  const slotsFor = (wanted: readonly (string | undefined)[]): number[] => {
    const slots: number[] = [];
    for (const family of wanted) {
      const shared = family ? families.findIndex((each, slot) => each === family && !slots.includes(slot)) : -1;
      slots.push(shared >= 0 ? shared : families.push(family) - 1);
    }
    return slots;
  };
  const familyOf = ({ stored }: Column): string | undefined => {
    if (stored.list || stored.enumeration || !combining.carries(stored)) return undefined;
    return isInteger(stored.kind) ? "integer" : stored.kind === "STRING" ? "text" : undefined;
  };
  const levels: Placed[] = [{ slots: slotsFor(root.columns.map(familyOf)), select: () => root.select }];
  // The list grows while it is walked, so the upper levels get their places first.
  for (const [level, { branching: parent = root }] of levels.entries()) {
    for (const branching of parent.below) {
      const { pairs, statement } = branching;
      const places = pairs.map(({ from }) => parent.columns.indexOf(from));
      const fits = families.length < MOST_SLOTS && levels.length < MOST_LEVELS && !places.includes(-1);
      if (!fits || !pairs.every((pair) => isCarried(pair, combining))) continue;
      levels.push({
        slots: slotsFor(branching.isCount ? ["integer"] : branching.columns.map(familyOf)),
        parent: { level, places, types: pairs.map(({ to }) => to.stored) },
        select: (keys) => statement.forTable(keys as NonNullable<typeof keys>),
        branching,
      });
    }
  }
  return levels;
}

/** Whether a value that stays in the database finds what it would if it had been read and sent back. */
function isCarried(
  { from: { stored: from }, to: { stored: to }, convert }: ColumnPair,
  { carries }: CombiningSpelling,
): boolean {
  const isAlike = from.sqlName === to.sqlName && from.collation === to.collation && !convert;
  return (
    !from.list && !to.list && carries(from) && carries(to) && (isAlike || (isInteger(from.kind) && isInteger(to.kind)))
  );
}

function dealOut(
  all: readonly RawRow[],
  levels: readonly Placed[],
  codec: Codec,
  answers: Map<object, Answered>,
): RawRow[] {
  const listOf = (type: StoredType, raw: unknown): Value[] =>
    raw === null ? [] : (codec.decoder({ ...type, list: true })(raw) as Value[]);
  const parts = levels.map(({ slots }) => ({ slots, rows: [] as RawRow[] }));
  let keyLists: Value[] = [];
  for (const raw of all) {
    const part = raw[0] === null ? undefined : parts[Number(raw[0])];
    if (!part) keyLists = listOf(TEXT, raw[2]);
    else {
      const { slots } = part;
      const row = new Array<unknown>(slots.length + 1);
      for (let i = 0; i < slots.length; i++) row[i] = raw[HEAD + (slots[i] as number)];
      row[row.length - 1] = raw[1];
      part.rows.push(row);
    }
  }
  for (const [i, { parent, branching }] of levels.entries()) {
    if (!parent || !branching) continue;
    const lists = parent.types.map((type) => listOf(type, keyLists.shift()));
    const keyAt = (position: number): Key => lists.map((list) => list[position] as Value);
    const positions = new Map((lists[0] as Value[]).map((_part, position) => [keyName(keyAt(position)), position]));
    answers.set(branching.read, { rows: parts[i]?.rows ?? [], positions });
  }
  return parts[0]?.rows ?? [];
}
