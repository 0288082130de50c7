import type { Parameter, Sql, StoredType } from "../sql/fragment.js";
import type { KeyTable } from "./key-table.js";

/** One select of a tree. Each but the first takes its keys from the rows of an earlier one. */
export interface TreeLevel {
  /** The place of each of its columns in the tree's rows. Levels share a place only for integers, or only for text. */
  readonly slots: readonly number[];
  readonly parent?: {
    readonly level: number;
    /** The places of the key's parts among the parent's columns. */
    readonly places: readonly number[];
    readonly types: readonly StoredType[];
  };
  /** Given keys, its last column is the position of a row's key. */
  select(keys: KeyTable | undefined): Sql;
}

/** How a database does the work of several selects in one statement. */
export interface CombiningSpelling {
  /** Whether a value of this type means the same when it comes from a column as when it is bound. */
  carries(type: StoredType): boolean;
  /**
   * Runs a select once for each position of some lists, which hold encoded values of these types. `select` is
   * given what stands for each. A row ends with its position, from 1.
   */
  multiplex(lists: readonly Parameter[], types: readonly StoredType[], select: (values: readonly Sql[]) => Sql): Sql;
  /**
   * A row holds its level's number, the position of its key, a null, and the slots.
   * One row has only its third column: a list with the text of each level's list for each part of its keys.
   */
  tree(levels: readonly TreeLevel[]): Sql;
}
