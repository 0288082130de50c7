import type { SyncProvider } from "../provider.js";

/** A change goes through if its row is as it was read, or if it merges without an overlap. */
export const optimistic: SyncProvider = {
  grades: ["CHECK_MODIFIED_AT_COMMIT", "CHECK_ALL_AT_COMMIT"],
  lockScopes: [],
  updatableViews: true,
  judge: (attempts) =>
    attempts.map(({ stale, merge, overlapping }) =>
      !stale || (merge && overlapping.length === 0) ? "accept" : "conflict",
    ),
};
