import type { Caller } from "../access/caller.js";
import { assertAllowed } from "../access/rules.js";
import type { Column, Key, Row, Rowset } from "../catalog/model.js";
import { connectionTag } from "../catalog/tags.js";
import { limitExceeded } from "../common/limits.js";
import { andThen } from "../common/scheduling.js";
import type { Database } from "../executor/database.js";
import type { ReadOptions } from "../executor/sender.js";
import { decoderOf } from "../query/decoding.js";
import { groupByOrdinal, type KeyJoin, keyedStatement, keyText } from "../query/keys.js";
import {
  type Slice,
  selectByKeys,
  selectCount,
  selectCountByKeys,
  selectSlice,
  selectSliceByKeys,
} from "../query/select.js";
import { Sources } from "../query/source.js";
import type { Subset } from "../query/subset.js";
import { type Summary, selectSummary } from "../query/summary.js";
import { fingerprint, type Sql } from "../sql/fragment.js";
import { Batcher, type Lookup } from "./batcher.js";
import type { Cache, CachePolicy } from "./cache.js";
import { mayReadAhead, ReadAhead, takeAnswers } from "./read-ahead.js";
import {
  type Following,
  holderOf,
  type KeyedReadSpec,
  type Prepared,
  type Read,
  type ReadScope,
  type ReadSpec,
} from "./reads.js";
import type { Snapshots } from "./snapshot-store.js";

/** A caller may be remembered for long, and make many kinds of read. */
const MOST_PREPARED = 5_000;

/** Equal for two reads only if their SQL and its values are, and what the database is told of their callers. */
export function signatureOf(label: string, statement: Sql, database: Database, caller: Caller): string {
  return `${label} ${database.session?.keyOf(caller) ?? ""}${fingerprint(statement)}`;
}

/** Makes the reads of rowsets. One that is used again and again works out its statement once for each caller. */
export class Reader {
  private readonly batcher = new Batcher();
  private readonly ahead = new ReadAhead((spec, caller) => this.remembered(spec, caller));
  private prepared = new WeakMap<KeyedReadSpec<unknown>, WeakMap<Caller, Prepared<unknown>>>();
  private preparedCount = 0;

  constructor(
    private readonly cache: Cache,
    readonly snapshots: Snapshots,
  ) {}

  rows(
    subset: Subset,
    columns: readonly Column[],
    match: readonly Column[],
    following: readonly Following[] = [],
  ): Read<Row> {
    const build = (keys: KeyJoin, sources: Sources): Sql => selectByKeys(subset, columns, keys, sources);
    return this.byKeys({ ...rowsOf(subset.rowset, columns, following), match, build });
  }

  /** Like `rows`, for a root field. */
  rootRows(subset: Subset, columns: readonly Column[], following: readonly Following[]): Read<Row> {
    const read = this.rows(subset, columns, subset.rowset.key, following);
    const spec = read.spec as KeyedReadSpec<Row>;
    if (!mayReadAhead(spec)) return read;
    return async (keys, scope) => {
      const { statement, readOnly } = this.remembered(spec, scope.caller);
      const rows =
        keys.length === 1 ? await this.ahead.read(spec, () => statement.forKeys(keys), readOnly, scope) : undefined;
      return rows ? [rows] : await read(keys, scope);
    };
  }

  slices(slice: Slice, match: readonly Column[] | undefined, following: readonly Following[] = []): Read<Row> {
    const spec = rowsOf(slice.rowset, slice.columns, following);
    if (!match) return (_keys, scope) => this.whole(spec, (sources) => selectSlice(slice, sources), scope);
    return this.byKeys({ ...spec, match, build: (keys, sources) => selectSliceByKeys(slice, keys, sources) });
  }

  /** A list holds the count, or is empty for none. */
  counts(subset: Subset, match: readonly Column[] | undefined): Read<number> {
    const { rowset } = subset;
    const seconds = rowset.cache?.countTtl ?? rowset.cache?.ttl;
    const spec: ReadSpec<number> = { rowset, seconds, decode: (rows) => rows.map((raw) => Number(raw[0])) };
    if (!match) return (_keys, scope) => this.whole(spec, (sources) => selectCount(subset, sources), scope);
    return this.byKeys({ ...spec, match, build: (keys, sources) => selectCountByKeys(subset, keys, sources) });
  }

  /** A list holds a row for each group. For a key without rows it is empty. */
  summaries(subset: Subset, summary: Summary, match: readonly Column[] | undefined): Read<Row> {
    const spec = rowsOf(subset.rowset, summary.columns);
    if (!match) return (_keys, scope) => this.whole(spec, (sources) => selectSummary(subset, summary, sources), scope);
    return this.byKeys({ ...spec, match, build: (keys, sources) => selectSummary(subset, summary, sources, keys) });
  }

  /**
   * Runs `load` unless its result is in the cache. What is to be cached is read from the primary: a
   * replica that lags would put back the row that a write has just flushed.
   */
  async cached<T>(key: () => string, policy: CachePolicy | undefined, load: () => Promise<T>): Promise<T> {
    return policy ? ((await this.cache.through([key()], policy, async () => [await load()]))[0] as T) : load();
  }

  private async whole<T>(spec: ReadSpec<T>, build: (sources: Sources) => Sql, scope: ReadScope): Promise<T[][]> {
    const { rowset, seconds, decode } = spec;
    const { database, name: label } = rowset;
    const { caller, fresh } = scope;
    const sources = sourcesFor(rowset, caller);
    const statement = build(sources);
    scope.watch?.rowsets(sources.rowsets);
    const policy = policyOf(seconds, sources.rowsets, database, fresh);
    const { readOnly, apart } = sources;
    const early = mayReadAhead(spec) ? await this.ahead.read(spec, () => statement, readOnly, scope) : undefined;
    if (early) return [early];
    const options: ReadOptions = {
      label,
      readOnly,
      primary: fresh || policy !== undefined,
      ...holderOf(scope),
      pipelined: true,
      apart,
    };
    const load = (): Promise<T[]> => database.read(statement, options).then(({ rows }) => decode(rows));
    return [await this.cached(() => signatureOf(label, statement, database, caller), policy, load)];
  }

  /** Many reads are made only once, and are not worth remembering. */
  private byKeys<T>(spec: KeyedReadSpec<T>): Read<T> {
    let uses = 0;
    const read: Read<T> = (keys, scope) => {
      const answered = takeAnswers(spec, keys, scope);
      if (answered) return answered;
      return (uses++ === 0 ? this.prepare(spec, scope.caller) : this.remembered(spec, scope.caller)).read(keys, scope);
    };
    return Object.assign(read, { spec });
  }

  private remembered<T>(spec: KeyedReadSpec<T>, caller: Caller): Prepared<T> {
    const known = this.prepared.get(spec)?.get(caller);
    if (known) return known as Prepared<T>;
    const prepared = this.prepare(spec, caller);
    if (++this.preparedCount % MOST_PREPARED === 0) this.prepared = new WeakMap();
    this.prepared.set(spec, (this.prepared.get(spec) ?? new WeakMap()).set(caller, prepared));
    return prepared;
  }

  private prepare<T>({ rowset, seconds, match, build, decode }: KeyedReadSpec<T>, caller: Caller): Prepared<T> {
    const { database, name: label } = rowset;
    const { limits, dialect } = database;
    const sources = sourcesFor(rowset, caller);
    const statement = keyedStatement((keys) => build(keys, sources), match, dialect.spelling);
    const { readOnly, apart } = sources;
    const policy = policyOf(seconds, sources.rowsets, database);
    const signature = signatureOf(label, statement.blank, database, caller);
    const lookupOn = (primary: boolean): Lookup<T[]> => ({
      signature: primary ? `primary ${signature}` : signature,
      async fetch(batch, { abandoned, callerId }) {
        // A page may read one row more than it shows, to learn whether another follows.
        const maxRows = limits.responseRows + batch.length;
        const options: ReadOptions = {
          label,
          maxRows,
          readOnly,
          primary,
          abandoned,
          caller,
          callerId,
          pipelined: true,
          apart,
        };
        const { rows } = await database.read(statement.forKeys(batch), options);
        if (rows.length > maxRows) throw limitExceeded(limits, "responseRows", "The reply would hold too many rows");
        return andThen(decode(rows), (decoded) => groupByOrdinal(rows, batch.length, decoded));
      },
    });
    const [anywhere, onPrimary] = [lookupOn(false), lookupOn(true)];
    const read: Read<T> = (keys, scope) => {
      const { fresh = false } = scope;
      scope.watch?.rowsets(sources.rowsets);
      if (!policy) return this.batcher.load(fresh ? onPrimary : anywhere, keys, holderOf(scope));
      const load = (missing: readonly number[]): Promise<T[][]> =>
        this.batcher.load(
          onPrimary,
          missing.map((i) => keys[i] as Key),
          holderOf(scope),
        );
      return this.cache.through(
        keys.map((key) => `${signature} ${keyText(key)}`),
        { ...policy, fresh },
        load,
      );
    };
    return { statement, readOnly, read };
  }
}

function sourcesFor(rowset: Rowset, caller: Caller): Sources {
  assertAllowed(rowset, caller, "read");
  return new Sources(caller, rowset.database.dialect.spelling);
}

/** Undefined for a read that is not cached. */
export function policyOf(
  seconds: number | undefined,
  read: Iterable<{ readonly tags: readonly string[] }>,
  database: Database,
  fresh = false,
): CachePolicy | undefined {
  return seconds
    ? { seconds, fresh, tags: [connectionTag(database), ...[...read].flatMap(({ tags }) => tags)] }
    : undefined;
}

function rowsOf(rowset: Rowset, columns: readonly Column[], following: readonly Following[] = []): ReadSpec<Row> {
  return { rowset, seconds: rowset.cache?.ttl, decode: decoderOf(rowset, columns), columns, following };
}
