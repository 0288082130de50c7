import { GatewayError } from "../common/errors.js";
import type { Limits } from "../common/limits.js";
import { nextTurn } from "../common/scheduling.js";
import type { Dialect } from "../dialects/dialect.js";
import type { Session } from "../dialects/driver.js";
import { DatabaseError } from "./faults.js";
import { type Abandoned, abandonedError, type Pool } from "./pool.js";
import { type Watched, watchdog } from "./watchdog.js";

interface Owner {
  readonly name: string;
  readonly dialect: Dialect;
  readonly limits: Limits;
}

/** A session in use. Each step is timed, and a session that may be unsound never returns to the pool. */
export class Checkout {
  private ended = false;

  constructor(
    readonly session: Session,
    private readonly pool: Pool,
    private readonly owner: Owner,
  ) {}

  step<T>(start: () => Promise<T>, abandoned?: Abandoned): Promise<T> {
    const { name, limits } = this.owner;
    if (this.ended) return Promise.reject(new DatabaseError({ kind: "connection" }, name, undefined));
    return new Promise((resolve, reject) => {
      const deadline = performance.now() + limits.statementSeconds * 1000;
      const watched: Watched = {
        check: (now) => {
          if (now <= deadline && !abandoned?.()) return;
          watchdog.remove(watched);
          const limit = `limits.statementSeconds is ${limits.statementSeconds}`;
          reject(
            now > deadline ? new GatewayError("TIMEOUT", `The statement took too long: ${limit}.`) : abandonedError(),
          );
          this.cancel();
        },
      };
      const running = start();
      watchdog.add(watched);
      running.then(
        (value) => {
          watchdog.remove(watched);
          nextTurn().then(() => resolve(value));
        },
        (error: unknown) => {
          watchdog.remove(watched);
          reject(this.classified(error));
        },
      );
    });
  }

  release(): void {
    this.end(() => this.session.release());
  }

  destroy(): void {
    this.end(() => this.session.destroy());
  }

  /** The session is closed afterwards: a cancel that arrives late would stop someone else's statement. */
  private cancel(): void {
    if (this.ended) return;
    this.ended = true;
    const close = (): void => {
      this.session.destroy();
      this.pool.leave();
    };
    this.session.cancel().then(close, close);
  }

  private classified(error: unknown): DatabaseError {
    const fault = this.owner.dialect.classify(error);
    if (fault.kind === "connection") this.destroy();
    if (fault.kind === "stale") this.pool.driver.forgetPrepared();
    return new DatabaseError(fault, this.owner.name, error);
  }

  private end(close: () => void): void {
    if (this.ended) return;
    this.ended = true;
    close();
    this.pool.leave();
  }
}
