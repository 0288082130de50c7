import { type Caller, signedInAs } from "../access/caller.js";
import type { Column, ColumnPair, Key, Rowset, Statement } from "../catalog/model.js";
import { type Abandoned, BACKGROUND } from "../executor/pool.js";
import type { OnBehalf } from "../executor/principal.js";
import type { RowsDecoder } from "../query/decoding.js";
import type { KeyedStatement, KeyJoin } from "../query/keys.js";
import type { Sources } from "../query/source.js";
import type { Answered } from "../query/tree.js";
import type { Sql } from "../sql/fragment.js";

/** On whose behalf a read is made. */
export interface ReadScope {
  readonly caller: Caller;
  readonly abandoned?: Abandoned | undefined;
  /** The read must see every commit so far, so neither a cache nor a replica will do. */
  readonly fresh?: boolean | undefined;
  /** Set for a live query. */
  readonly watch?: ReadWatch | undefined;
  /** Where a read may leave what it has read ahead for the rest of its request. */
  readonly answers?: Answers | undefined;
}

/** Is told what a read depends on, before it is sent. */
export interface ReadWatch {
  rowsets(rowsets: Iterable<Rowset>): void;
  statement(statement: Statement): void;
  /** For the application's code, which may read anything. */
  unknown(): void;
}

/** Anonymous callers cannot be told apart, so each of their requests counts as a caller of its own. */
export function holderOf({ caller, abandoned, watch }: ReadScope): OnBehalf {
  return { caller, abandoned, callerId: watch ? BACKGROUND : (signedInAs(caller) ?? abandoned) };
}

/** By the spec of the read that they are for. */
export type Answers = Map<object, Answered>;

/** One kind of read of a rowset. */
export interface ReadSpec<T> {
  readonly rowset: Rowset;
  /** How long its result may be cached. */
  readonly seconds: number | undefined;
  readonly decode: RowsDecoder<T>;
  /** Those of its rows. A count has none. */
  readonly columns?: readonly Column[];
  readonly following?: readonly Following[];
}

/** A reference that will be followed from the rows of a read. */
export interface Following {
  readonly pairs: readonly ColumnPair[];
  /** It throws what following the reference would. */
  reads(): readonly Read<unknown>[];
}

export interface KeyedReadSpec<T> extends ReadSpec<T> {
  readonly match: readonly Column[];
  build(keys: KeyJoin, sources: Sources): Sql;
}

/** Gives a list for each key. A read that matches no columns takes no keys, and gives one list. */
export interface Read<T> {
  (keys: readonly Key[], scope: ReadScope): Promise<T[][]>;
  readonly spec?: KeyedReadSpec<T>;
}

/** A keyed read as one caller makes it. */
export interface Prepared<T> extends Pick<Sources, "readOnly"> {
  readonly statement: KeyedStatement;
  readonly read: Read<T>;
}
