import type { Caller } from "../access/caller.js";
import { assertMayReach } from "../access/rules.js";
import type { Column, Key, Row, Rowset } from "../catalog/model.js";
import { connectionTag } from "../catalog/tags.js";
import type { TransactionMode } from "../dialects/driver.js";
import type { Database } from "../executor/database.js";
import type { Abandoned } from "../executor/pool.js";
import { limitExceeded } from "../limits.js";
import { render, type Sql } from "../sql/fragment.js";
import { Batcher, type Lookup } from "./batcher.js";
import type { Cache, Policy } from "./cache.js";
import { keyText } from "./keys.js";
import {
  type Slice,
  type Subset,
  selectByKeys,
  selectCount,
  selectCountByKeys,
  selectSlice,
  selectSliceByKeys,
} from "./select.js";
import type { Snapshots } from "./snapshot-store.js";
import { decodeRow, Sources } from "./source.js";

/** On whose behalf a read is made. */
export interface Scope {
  readonly caller: Caller;
  readonly abandoned?: Abandoned | undefined;
  /** The read must see every commit so far, so neither a cache nor a replica will do. */
  readonly fresh?: boolean | undefined;
}

/** The rows that a reference starts from: each has a key for the columns in `match`. */
export interface Parents {
  readonly match: readonly Column[];
  readonly keys: readonly Key[];
}

type RawRow = readonly unknown[];

/** One kind of read of a rowset. */
interface Reading<T> {
  readonly rowset: Rowset;
  /** How long its result may be cached. */
  readonly seconds: number | undefined;
  build(sources: Sources, keys: readonly Key[]): Sql;
  decode(raw: RawRow): T;
}

interface Plan {
  readonly statement: Sql;
  readonly readOnly: TransactionMode | undefined;
  policyFor(scope: Scope): Policy | undefined;
}

export type KeyedRead<T> = (keys: readonly Key[], scope: Scope) => Promise<T[][]>;

/** Reads rowsets. With parents there is one answer for each of their keys, and without them just one. */
export class Reader {
  private readonly batcher = new Batcher();

  constructor(
    private readonly cache: Cache,
    readonly snapshots: Snapshots,
  ) {}

  rows(subset: Subset, columns: readonly Column[], parents: Parents, scope: Scope): Promise<Row[][]> {
    return this.read(rowsByKeys(subset, columns, parents.match), parents, scope);
  }

  /** Like `rows`, for a read that is made again and again: its statement is worked out once for each caller. */
  prepareRows(subset: Subset, columns: readonly Column[], match: readonly Column[]): KeyedRead<Row> {
    const reading = rowsByKeys(subset, columns, match);
    const prepared = new WeakMap<Caller, KeyedRead<Row>>();
    return (keys, scope) => {
      const read = prepared.get(scope.caller) ?? this.prepare(reading, scope.caller);
      prepared.set(scope.caller, read);
      return read(keys, scope);
    };
  }

  slices(slice: Slice, parents: Parents | undefined, scope: Scope): Promise<Row[][]> {
    const build = (sources: Sources, keys: readonly Key[]): Sql =>
      parents ? selectSliceByKeys(slice, parents.match, keys, sources) : selectSlice(slice, sources);
    return this.read(rowsOf(slice.rowset, slice.columns, build), parents, scope);
  }

  async counts(subset: Subset, parents: Parents | undefined, scope: Scope): Promise<number[]> {
    const { rowset } = subset;
    const reading: Reading<number> = {
      rowset,
      seconds: rowset.cache?.countTtl ?? rowset.cache?.ttl,
      build: (sources, keys) =>
        parents ? selectCountByKeys(subset, parents.match, keys, sources) : selectCount(subset, sources),
      decode: (raw) => Number(raw[0]),
    };
    return (await this.read(reading, parents, scope)).map(([count = 0]) => count);
  }

  /**
   * Runs `load` unless its result is in the cache. What is to be cached is read from the primary: a
   * replica that lags would put back the row that a write has just flushed.
   */
  async cached<T>(key: () => string, policy: Policy | undefined, load: () => Promise<T>): Promise<T> {
    return policy ? ((await this.cache.through([key()], policy, async () => [await load()]))[0] as T) : load();
  }

  private async read<T>(reading: Reading<T>, parents: Parents | undefined, scope: Scope): Promise<T[][]> {
    if (parents) return this.prepare(reading, scope.caller)(parents.keys, scope);
    const { database, name: label } = reading.rowset;
    const { statement, readOnly, policyFor } = planOf(reading, scope.caller);
    const policy = policyFor(scope);
    const options = { label, readOnly, primary: scope.fresh || policy !== undefined, abandoned: scope.abandoned };
    const load = async (): Promise<T[]> => (await database.read(statement, options)).rows.map(reading.decode);
    return [await this.cached(() => `${label} ${fingerprint(statement)}`, policy, load)];
  }

  private prepare<T>(reading: Reading<T>, caller: Caller): KeyedRead<T> {
    const { database, name: label } = reading.rowset;
    const { limits, dialect } = database;
    const { statement, readOnly, policyFor } = planOf(reading, caller);
    const signature = `${label} ${fingerprint(statement)}`;
    const lookupOn = (primary: boolean): Lookup<T[]> => ({
      signature: primary ? `primary ${signature}` : signature,
      async fetch(batch, abandoned) {
        // A page reads one row more than it shows, to learn whether another follows.
        const maxRows = limits.responseRows + batch.length;
        const sql = reading.build(new Sources(caller, dialect.spelling), batch);
        const { rows } = await database.read(sql, { label, maxRows, readOnly, primary, abandoned });
        if (rows.length > maxRows) throw limitExceeded(limits, "responseRows", "The reply would hold too many rows");
        return groupByOrdinal(rows, batch.length, reading.decode);
      },
    });
    const [anywhere, onPrimary] = [lookupOn(false), lookupOn(true)];
    return (keys, scope) => {
      const policy = policyFor(scope);
      if (!policy) return this.batcher.load(scope.fresh ? onPrimary : anywhere, keys, scope.abandoned);
      const load = (missing: readonly number[]): Promise<T[][]> =>
        this.batcher.load(
          onPrimary,
          missing.map((i) => keys[i] as Key),
          scope.abandoned,
        );
      return this.cache.through(
        keys.map((key) => `${signature} ${keyText(key)}`),
        policy,
        load,
      );
    };
  }
}

/** With no keys, the statement holds just what tells this read from any other. */
function planOf({ rowset, seconds, build }: Reading<unknown>, caller: Caller): Plan {
  assertMayReach(rowset, caller, "read");
  const sources = new Sources(caller, rowset.database.dialect.spelling);
  const statement = build(sources, []);
  const policy = policyOf(seconds, [...sources.rowsets], rowset.database);
  return {
    statement,
    readOnly: sources.readOnly,
    policyFor: ({ fresh }) => (policy && fresh ? { ...policy, fresh } : policy),
  };
}

function rowsByKeys(subset: Subset, columns: readonly Column[], match: readonly Column[]): Reading<Row> {
  return rowsOf(subset.rowset, columns, (sources, keys) => selectByKeys(subset, columns, match, keys, sources));
}

/** Undefined for a read that is not cached. */
export function policyOf(
  seconds: number | undefined,
  read: readonly { readonly tags: readonly string[] }[],
  database: Database,
  fresh = false,
): Policy | undefined {
  return seconds ? { seconds, fresh, tags: [connectionTag(database), ...read.flatMap(({ tags }) => tags)] } : undefined;
}

function rowsOf(rowset: Rowset, columns: readonly Column[], build: Reading<Row>["build"]): Reading<Row> {
  return { rowset, seconds: rowset.cache?.ttl, build, decode: (raw) => decodeRow(raw, columns, rowset.columns.length) };
}

/** Equal for two statements only if their text and their values are. */
export function fingerprint(statement: Sql): string {
  const { text, parameters } = render(statement, false);
  return JSON.stringify(parameters.map((parameter) => parameter.value)) + text;
}

/** Sorts result rows by their last column, which counts the keys from 1. */
export function groupByOrdinal<T>(rows: readonly RawRow[], keys: number, decode: (raw: RawRow) => T): T[][] {
  const groups: T[][] = [];
  for (let i = 0; i < keys; i++) groups.push([]);
  for (const raw of rows) groups[Number(raw[raw.length - 1]) - 1]?.push(decode(raw));
  return groups;
}
