import { GatewayError } from "../common/errors.js";
import type { Pool } from "./pool.js";

/** How long a replica that has failed is left alone. */
const PAUSE_MILLISECONDS = 5_000;

/** Spreads reads over the replicas that are up. */
export class Replicas {
  private readonly pausedUntil = new Map<Pool, number>();
  private turn = 0;

  constructor(private readonly pools: readonly Pool[]) {}

  /** Gives `onPrimary`'s result instead if there is no replica, or if it cannot be reached. `work` only reads. */
  async run<T>(work: (replica: Pool) => Promise<T>, onPrimary: () => Promise<T>): Promise<T> {
    const now = performance.now();
    const up = this.pools.filter((pool) => (this.pausedUntil.get(pool) ?? 0) <= now);
    const replica = up[this.turn++ % up.length];
    if (!replica) return onPrimary();
    try {
      return await work(replica);
    } catch (error) {
      if (!(error instanceof GatewayError && error.code === "UNAVAILABLE")) throw error;
      this.pausedUntil.set(replica, performance.now() + PAUSE_MILLISECONDS);
      return onPrimary();
    }
  }
}
