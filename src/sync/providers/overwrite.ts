import type { SyncProvider } from "../provider.js";

/** The last write wins. */
export const overwrite: SyncProvider = {
  grades: ["NONE"],
  lockScopes: [],
  updatableViews: true,
  judge: (attempts) => attempts.map(() => "accept"),
};
