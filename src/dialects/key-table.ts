import type { Sql } from "../sql/fragment.js";

/** Keys as a table to join, so that the database decides which rows equal each. */
export interface KeyTable {
  /** Ends in a join keyword, which the table to search follows. */
  readonly joined: Sql;
  /** The key's position, counted from 1. */
  readonly ordinal: string;
  /** The condition that these expressions, one for each part of the key, equal it. */
  matches(expressions: readonly string[]): Sql;
}
