import { GatewayError } from "../common/errors.js";
import type { Driver, Session } from "../dialects/driver.js";
import { DatabaseError } from "./faults.js";
import { remove, type Watched, watchdog } from "./watchdog.js";

/** Tells whether whoever asked has stopped waiting for the answer. */
export type Abandoned = () => boolean;

export function abandonedError(): GatewayError {
  return new GatewayError("TIMEOUT", "The request was abandoned.");
}

/** Hands out a driver's sessions in turn. Unlike the drivers' own queues, this one has an end. */
export class Pool {
  busy = 0;
  private readonly queue: (() => void)[] = [];

  constructor(
    readonly driver: Driver,
    private readonly connection: string,
  ) {}

  get waiting(): number {
    return this.queue.length;
  }

  /** Every session that this gives must be followed by `leave`. */
  acquire(waitSeconds: number, abandoned?: Abandoned): Promise<Session> {
    return new Promise((resolve, reject) => {
      const deadline = performance.now() + waitSeconds * 1000;
      let waiting = true;
      const end = (settle: () => void): void => {
        waiting = false;
        remove(this.queue, enter);
        watchdog.remove(watched);
        settle();
      };
      const watched: Watched = {
        check: (now) => {
          const isQueued = now > deadline && this.queue.includes(enter);
          if (abandoned?.()) end(() => reject(abandonedError()));
          else if (now > deadline) end(() => reject(this.exhausted(isQueued, waitSeconds)));
        },
      };
      const enter = (): void => {
        this.busy++;
        this.driver.acquire().then(
          (session) => {
            if (waiting) return end(() => resolve(session));
            session.release();
            this.leave();
          },
          (error: unknown) => {
            end(() => reject(new DatabaseError({ kind: "connection" }, this.connection, error)));
            this.leave();
          },
        );
      };
      watchdog.add(watched);
      if (this.busy < this.driver.capacity) enter();
      else this.queue.push(enter);
    });
  }

  /** Opens this many sessions ahead of the first request. */
  async warm(sessions: number, waitSeconds: number): Promise<void> {
    const length = Math.min(sessions, this.driver.capacity);
    const outcomes = await Promise.allSettled(Array.from({ length }, () => this.acquire(waitSeconds)));
    for (const outcome of outcomes) {
      if (outcome.status === "rejected") continue;
      outcome.value.release();
      this.leave();
    }
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  leave(): void {
    this.busy--;
    this.queue.shift()?.();
  }

  private exhausted(queued: boolean, waitSeconds: number): GatewayError {
    const limit = `limits.poolWaitSeconds is ${waitSeconds}`;
    const what = queued ? "has no free session" : "does not answer";
    return new GatewayError("UNAVAILABLE", `Connection "${this.connection}" ${what}: ${limit}.`);
  }
}
