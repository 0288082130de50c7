import type { Grade, LockScope } from "../config/schemas.js";
import type { Transaction } from "../executor/transaction.js";

/** A change to a row that exists and is locked. Columns go by their GraphQL names. */
export interface Attempt {
  readonly kind: "UPDATE" | "DELETE" | "CHECK";
  readonly rowset: string;
  readonly grade: Grade;
  /** Whether the row has changed since the client read it. */
  readonly stale: boolean;
  readonly changed: readonly string[];
  /** The changed columns that the client sets to another value. */
  readonly overlapping: readonly string[];
  /** Whether the client asks for a merge, and the rowset allows one. */
  readonly merge: boolean;
}

export type Verdict = "accept" | "conflict";

/** Decides which writes go through. The gateway does the locking, the writing and the reporting. */
export interface SyncProvider {
  readonly grades: readonly Grade[];
  readonly lockScopes: readonly LockScope[];
  /** Whether it serves rowsets whose source is a view or SQL. */
  readonly updatableViews: boolean;
  /** Gives one verdict for each attempt of a change set. */
  judge(attempts: readonly Attempt[], transaction: Transaction): readonly Verdict[] | Promise<readonly Verdict[]>;
  /** Needed for the LOCK_ grades. */
  readonly leases?: LeaseKeeper;
}

export interface Lease {
  readonly id: string;
  readonly scope: LockScope;
  /** Milliseconds since 1970. */
  readonly expiresAt: number;
}

export interface LeaseRequest {
  readonly scope: LockScope;
  /** The base table. */
  readonly table: string;
  /** The rows' primary keys, as text. For the ROW scope they are locked already. */
  readonly rows: readonly string[];
  readonly seconds: number;
}

export interface ScreenedWrite {
  readonly table: string;
  /** Undefined for an insert. */
  readonly row: string | undefined;
  readonly lease: string | undefined;
}

/** Keeps the leases of one database. It screens every write to a leased table, through whichever rowset. */
export interface LeaseKeeper {
  /** Why leases cannot be kept in this database yet, if they cannot. It may throw for the same reason. */
  inspect(transaction: Transaction): Promise<string | undefined>;
  /** Creates or upgrades what it needs. Called only if `inspect` found fault. */
  migrate(transaction: Transaction): Promise<void>;
  /**
   * Called first in a transaction that writes or leases, where a scope wider than a row is on offer.
   * An `exclusive` entry must wait for, and hold off, all others.
   */
  enter(transaction: Transaction, exclusive: boolean): Promise<void>;
  screen(
    transaction: Transaction,
    writes: readonly ScreenedWrite[],
  ): Promise<readonly ("LOCKED" | "LEASE_EXPIRED" | undefined)[]>;
  /** Called in a transaction of its own, before each `take`. */
  clearExpired(transaction: Transaction): Promise<void>;
  /** If another lease is in the way, gives the position of a row that it holds, or -1. */
  take(transaction: Transaction, request: LeaseRequest): Promise<Lease | number>;
  renew(transaction: Transaction, id: string, seconds: number): Promise<Lease | undefined>;
  /** Whether the lease was still held. */
  release(transaction: Transaction, id: string): Promise<boolean>;
}
