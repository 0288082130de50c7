import { LRUCache } from "lru-cache";
import type { Column, ColumnPair, Key } from "../catalog/model.js";
import { GatewayError } from "../common/errors.js";
import type { CombiningSpelling, TreeLevel } from "../dialects/combining.js";
import type { Database } from "../executor/database.js";
import { LONGEST_MILLISECONDS, PAUSE_MILLISECONDS } from "../executor/pipeliner.js";
import type { ReadOptions } from "../executor/sender.js";
import type { RawRow } from "../query/decoding.js";
import { type KeyedStatement, keyName } from "../query/keys.js";
import { render, type Sql, type StoredType, TEXT } from "../sql/fragment.js";
import { isInteger, type Value } from "../values/types.js";

/** Each row of a tree has a place for the columns of all levels. */
const MOST_COLUMNS = 100;
const MOST_CHARACTERS = 1_000_000;
/** The level, the key's position, and the keys. */
const HEAD = 3;

/** A read, and the reads that its rows will lead to. */
export interface Level {
  readonly columns: readonly Column[];
  readonly readOnly: ReadOptions["readOnly"];
  readonly below: readonly Branching[];
}

export interface Branching extends Level {
  /** Names the read under which its rows are left. */
  readonly read: object;
  readonly pairs: readonly ColumnPair[];
  readonly statement: KeyedStatement;
  readonly width: number;
}

/** What the database has answered for one read before that was asked for. */
export interface Answered {
  /** Each ends with the position of its key, from 1. */
  readonly rows: readonly RawRow[];
  /** By `keyName`, from 0. */
  readonly positions: ReadonlyMap<unknown, number>;
}

export type Answers = Map<object, Answered>;

interface Placed extends TreeLevel {
  readonly branching?: Branching;
}

/**
 * Reads a root field and the references under it with one statement, a tree, so that depth costs no round trips. Its
 * lower levels are only answers that come early: whoever misses one, or whose tree fails, reads level by level.
 *
 * A tree is more work for the database than levels that many requests share. So it is for a request that arrives alone.
 */
export class ReadAhead {
  private arrivals:
    | { readonly requests: Set<unknown>; readonly fields: unknown[]; isAlone: Promise<boolean> }
    | undefined;
  /** By a tree's SQL, the time from which it may be sent. */
  private readonly allowed = new LRUCache<string, number>({
    maxSize: MOST_CHARACTERS,
    sizeCalculation: (_time, text) => text.length,
  });

  /** Whether no other request asks in this tick, and this one asks for no field twice. */
  isAlone(request: unknown, field: unknown): Promise<boolean> {
    if (!this.arrivals) {
      const [requests, fields] = [new Set(), [] as unknown[]];
      const isAlone = new Promise<boolean>((resolve) =>
        process.nextTick(() => {
          this.arrivals = undefined;
          resolve(requests.size === 1 && new Set(fields).size === fields.length);
        }),
      );
      this.arrivals = { requests, fields, isAlone };
    }
    this.arrivals.requests.add(request);
    this.arrivals.fields.push(field);
    return this.arrivals.isAlone;
  }

  /** Gives the root's rows, and leaves those of the other levels in `answers`. Undefined if they must be read as usual. */
  async read(
    database: Database,
    root: Level & { readonly select: Sql },
    options: ReadOptions,
    answers: Answers,
  ): Promise<RawRow[] | undefined> {
    const combining = database.dialect.spelling.combining as CombiningSpelling;
    const levels = levelsOf(root, combining);
    if (levels.length === 1) return undefined;
    const statement = combining.tree(levels);
    const { text } = render(statement, false);
    const [from, start] = [this.allowed.get(text), performance.now()];
    // A tree that is asked for only once is not worth planning.
    if (from === undefined) this.allowed.set(text, 0);
    if (from === undefined || start < from) return undefined;

    const maxRows = database.limits.responseRows;
    const readOnly = levels.reduce((mode, { branching }) => mode ?? branching?.readOnly, root.readOnly);
    // Each level has a time limit of its own, and errors of its own. So a slow tree is given up.
    const abandoned = (): boolean => performance.now() - start > LONGEST_MILLISECONDS || Boolean(options.abandoned?.());
    try {
      const { rows } = await database.read(statement, { ...options, maxRows, readOnly, abandoned, pipelined: false });
      if (rows.length <= maxRows) return dealOut(rows, levels, database, answers);
    } catch (error) {
      if (error instanceof GatewayError && error.code === "UNAVAILABLE") throw error;
      if (options.abandoned?.()) throw error;
    }
    this.allowed.set(text, performance.now() + PAUSE_MILLISECONDS);
    return undefined;
  }
}

function levelsOf(root: Level & { readonly select: Sql }, combining: CombiningSpelling): Placed[] {
  const levels: Placed[] = [{ width: root.columns.length, select: () => root.select }];
  let width = root.columns.length;
  // The list grows while it is walked, so the upper levels get their places first.
  for (const [level, { branching: parent = root }] of levels.entries()) {
    for (const branching of parent.below) {
      const { pairs, statement } = branching;
      const places = pairs.map(({ from }) => parent.columns.indexOf(from));
      const fits = width + branching.width <= MOST_COLUMNS && !places.includes(-1);
      if (!fits || !pairs.every((pair) => isCarried(pair, combining))) continue;
      width += branching.width;
      levels.push({
        width: branching.width,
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

function dealOut(all: readonly RawRow[], levels: readonly Placed[], database: Database, answers: Answers): RawRow[] {
  const listOf = (type: StoredType, raw: unknown): Value[] =>
    raw === null ? [] : (database.dialect.codec.decoder({ ...type, list: true })(raw) as Value[]);
  let end = HEAD;
  const parts = levels.map(({ width }) => {
    end += width;
    return { start: end - width, end, rows: [] as RawRow[] };
  });
  let keyLists: Value[] = [];
  for (const raw of all) {
    const part = raw[0] === null ? undefined : parts[Number(raw[0])];
    if (!part) keyLists = listOf(TEXT, raw[2]);
    else {
      const row = new Array<unknown>(part.end - part.start + 1);
      for (let at = part.start; at < part.end; at++) row[at - part.start] = raw[at];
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
