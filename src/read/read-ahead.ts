import { LRUCache } from "lru-cache";
import type { Caller } from "../access/caller.js";
import type { Key } from "../catalog/model.js";
import { GatewayError } from "../common/errors.js";
import type { CombiningSpelling } from "../dialects/combining.js";
import type { Database } from "../executor/database.js";
import { LONGEST_MILLISECONDS } from "../executor/pipeliner.js";
import type { ReadOptions } from "../executor/sender.js";
import type { RawRow } from "../query/decoding.js";
import { groupByOrdinal, keyName } from "../query/keys.js";
import { type Branching, type Level, type Tree, treeOf } from "../query/tree.js";
import { render, type Sql } from "../sql/fragment.js";
import { holderOf, type KeyedReadSpec, type Prepared, type ReadScope, type ReadSpec } from "./reads.js";

const MOST_CHARACTERS = 1_000_000;
/** After a tree has failed or been given up, it is not sent for this long. */
const PAUSE_MILLISECONDS = 300_000;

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

  constructor(private readonly prepared: (spec: KeyedReadSpec<unknown>, caller: Caller) => Prepared<unknown>) {}

  /** Gives the root's rows, and leaves the rest in the scope. Undefined if they must be read as usual. */
  async read<T>(
    spec: ReadSpec<T>,
    select: () => Sql,
    readOnly: Level["readOnly"],
    scope: ReadScope,
  ): Promise<T[] | undefined> {
    const { rowset, columns = [], following } = spec;
    const { answers, watch, caller, fresh } = scope;
    if (!answers || watch || !(await this.isAlone(answers, following))) return undefined;
    const { database, name: label } = rowset;
    const { spelling, codec } = database.dialect;
    const root = { columns, readOnly, select: select(), below: this.below(spec, caller) };
    const tree = treeOf(root, spelling.combining as CombiningSpelling, codec);
    const rows = tree && (await this.send(tree, database, { label, primary: fresh, ...holderOf(scope) }));
    return rows && spec.decode(tree.dealOut(rows, answers));
  }

  /** Whether no other request asks in this tick, and this one asks for no field twice. */
  private isAlone(request: unknown, field: unknown): Promise<boolean> {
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

  /** The reads that will follow one, as far as its own statement can make them. */
  private below({ rowset, following = [] }: ReadSpec<unknown>, caller: Caller): Branching[] {
    return following.flatMap(({ pairs, reads }) => {
      try {
        return reads().flatMap(({ spec }) => {
          if (spec?.rowset.database !== rowset.database || spec.seconds) return [];
          const { statement, readOnly } = this.prepared(spec, caller);
          const { columns = [] } = spec;
          const isCount = !spec.columns;
          return { read: spec, pairs, statement, readOnly, columns, isCount, below: this.below(spec, caller) };
        });
      } catch {
        // It will fail again in its own place.
        return [];
      }
    });
  }

  private async send(
    { statement, readOnly }: Tree,
    database: Database,
    options: ReadOptions,
  ): Promise<RawRow[] | undefined> {
    const { text } = render(statement, false);
    const [from, start] = [this.allowed.get(text), performance.now()];
    // A tree that is asked for only once is not worth planning.
    if (from === undefined) this.allowed.set(text, 0);
    if (from === undefined || start < from) return undefined;

    const maxRows = database.limits.responseRows;
    // Each level has a time limit of its own, and errors of its own. So a slow tree is given up.
    const abandoned = (): boolean => performance.now() - start > LONGEST_MILLISECONDS || Boolean(options.abandoned?.());
    try {
      const { rows } = await database.read(statement, { ...options, maxRows, readOnly, abandoned });
      if (rows.length <= maxRows) return rows;
    } catch (error) {
      if ((error instanceof GatewayError && error.code === "UNAVAILABLE") || options.abandoned?.()) throw error;
    }
    this.allowed.set(text, performance.now() + PAUSE_MILLISECONDS);
    return undefined;
  }
}

export function mayReadAhead({ rowset, seconds, following }: ReadSpec<unknown>): boolean {
  const { dialect, primary } = rowset.database;
  // An embedded database has no round trips to save, and cannot give up a statement.
  return Boolean(following?.length) && !seconds && dialect.spelling.combining !== undefined && !primary.driver.embedded;
}

/** Undefined unless all of the keys have been read ahead. */
export function takeAnswers<T>(
  spec: KeyedReadSpec<T>,
  keys: readonly Key[],
  { answers }: ReadScope,
): Promise<T[][]> | undefined {
  const answered = answers?.get(spec);
  if (!answered) return undefined;
  answers?.delete(spec);
  const { rows, positions } = answered;
  const wanted = keys.map((key) => positions.get(keyName(key)));
  if (wanted.includes(undefined)) return undefined;
  return Promise.resolve(spec.decode(rows)).then((decoded) => {
    const groups = groupByOrdinal(rows, positions.size, decoded);
    return wanted.map((position) => groups[position as number] as T[]);
  });
}
