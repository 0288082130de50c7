import type { StoredType } from "../sql/fragment.js";
import type { Value, ValueType } from "../values/types.js";

export interface Codec {
  /** The stored type behind a declared one, or undefined if the database has none. */
  storedType(declared: ValueType): StoredType | undefined;
  /** Reads what the driver gives for a value that is not null. */
  decoder(type: StoredType): (raw: unknown) => Value;
  /** Throws a `ValueError` for a value that the database cannot hold. */
  encode(value: Value, type: StoredType): unknown;
}
