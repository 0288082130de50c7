import type { Notice } from "./notice.js";

/** Which databases a gateway serves. Their names alone do not tell: many servers have one called `postgres`. */
export interface Provenance {
  /** A digest of what the servers say of themselves. */
  readonly servers: string;
  /** A digest of the addresses at which they were reached. */
  readonly addresses: string;
}

/** What a gateway may take from the notice of another. Without a provenance of its own, it takes all. */
export function trustedPart(
  notice: Notice,
  from: Provenance | undefined,
  own: Provenance | undefined,
): Notice | undefined {
  if (!own || from?.servers === own.servers) return notice;
  // The sender may have started after a failover, or be of an earlier release. Its rows may not be ours, but its flushes are harmless.
  return !from || from.addresses === own.addresses ? withoutRows(notice) : undefined;
}

/** Those who hear it read again. */
export function withoutRows(notice: Notice): Notice {
  return { ...notice, written: notice.written.map(({ rowset, tags }) => ({ rowset, tags })) };
}
