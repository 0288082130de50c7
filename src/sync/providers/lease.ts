import { leaseTable } from "../leases/lease-table.js";
import type { SyncProvider } from "../provider.js";
import { optimistic } from "./optimistic.js";

/** Tokens are still checked, because a lease does not stop other programs. */
export const lease: SyncProvider = {
  ...optimistic,
  grades: ["LOCK_WHEN_MODIFIED", "LOCK_WHEN_LOADED"],
  lockScopes: ["ROW", "TABLE", "DATABASE"],
  leases: leaseTable,
};
