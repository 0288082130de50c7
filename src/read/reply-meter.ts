import type { Column, Row } from "../catalog/model.js";
import { budgetsOf, overdrawn, Share } from "../common/budget.js";
import { type Limits, limitExceeded } from "../common/limits.js";
import { lengthOf, replyBytes } from "../values/size.js";
import { isInteger, isTemporal } from "../values/types.js";

/** Below this, even text that is all escapes is harmless, and values are weighed by their length alone. */
const ROUGH_BYTES = 256 * 1024;
/** A quoted name's share of punctuation, and a value of a small type. */
export const BYTES_PER_FIELD = 8;

/** Whether a column's values may be long. */
export function isLong({ stored: { kind, list } }: Column): boolean {
  return Boolean(list) || !(isInteger(kind) || isTemporal(kind) || ["BOOLEAN", "FLOAT", "DOUBLE"].includes(kind));
}

/** Weighs what goes into one reply, before any memory is spent on shaping it. */
export class ReplyMeter {
  bytes = 0;
  private share: Share | undefined;

  constructor(private readonly limits: Limits) {}

  /** While `work` runs, the bytes also count against what all replies may hold together. */
  async sharing<T>(work: () => Promise<T>): Promise<T> {
    if (this.share) return work();
    const share = new Share(budgetsOf(this.limits).rows);
    this.share = share;
    try {
      return await work();
    } finally {
      this.share = undefined;
      share.release();
    }
  }

  count(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes > this.limits.responseBytes)
      throw limitExceeded(this.limits, "responseBytes", "The reply would be too large");
    if (this.share?.take(bytes) === false) throw overdrawn("replies");
  }

  /** `long` has a column once for each time that it is selected. `fixed` is the rest of one row. */
  countRows(rows: readonly Row[], long: readonly Column[], fixed: number): void {
    let rough = 0;
    for (const { index } of long) for (const row of rows) rough += lengthOf(row[index]);
    const isSmall = this.bytes + rough < Math.min(ROUGH_BYTES, this.limits.responseBytes / 8);
    this.count(rough + fixed * rows.length);
    if (isSmall) return;
    let exact = 0;
    for (const { index, type } of long) for (const row of rows) exact += replyBytes(row[index], type.kind);
    this.count(Math.max(0, exact - rough));
  }
}
