import type { StoredType } from "../sql/fragment.js";
import type { Lexicon } from "../sql/lexer.js";
import type { Value, ValueType } from "../values/types.js";
import type { Driver, DriverSettings } from "./driver.js";
import type { Spelling } from "./spelling.js";

/** All that the gateway knows about one kind of database. */
export interface Dialect {
  readonly lexicon: Lexicon;
  readonly spelling: Spelling;
  readonly codec: Codec;
  /** Verbs that a statement may have besides those that read or write rows. */
  readonly otherVerbs: readonly string[];
  connect(settings: DriverSettings): Promise<Driver>;
  classify(error: unknown): Fault;
}

export interface Codec {
  /** The stored type behind a declared one, or undefined if the database has none. */
  storedType(declared: ValueType): StoredType | undefined;
  /** Reads what the driver gives for a value that is not null. */
  decoder(type: StoredType): (raw: unknown) => Value;
  /** Throws a `ValueError` for a value that the database cannot hold. */
  encode(value: Value, type: StoredType): unknown;
}

export type FaultKind =
  | "unique"
  | "notNull"
  | "foreignKey"
  | "check"
  | "value"
  | "raised"
  /** The transaction lost a race, and may win if it runs again. */
  | "deadlock"
  /** A prepared statement is older than a change to its table. */
  | "stale"
  | "tooManyValues"
  | "timeout"
  | "connection"
  | "other";

export interface Fault {
  readonly kind: FaultKind;
  /** Words fit for a client: they hold no SQL and no stored value. */
  readonly reason?: string | undefined;
  readonly table?: string | undefined;
  readonly constraint?: string | undefined;
  readonly column?: string | undefined;
}
