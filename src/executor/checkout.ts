import { budgetsOf, rowsRefusal, Share } from "../common/budget.js";
import { GatewayError } from "../common/errors.js";
import type { Limits } from "../common/limits.js";
import { nextTurn } from "../common/scheduling.js";
import type { Dialect } from "../dialects/dialect.js";
import type { Session } from "../dialects/driver.js";
import { DatabaseError, SessionError } from "./faults.js";
import { type Abandoned, abandonedError, type Holder, type Pool } from "./pool.js";
import { type Watched, watchdog } from "./watchdog.js";

interface Owner {
  readonly name: string;
  readonly dialect: Dialect;
  readonly limits: Limits;
}

/** A session in use. Each step is timed, and a session that may be unsound never returns to the pool. */
export class Checkout {
  private ended = false;
  /** All that has arrived is held until the session is given back, or `forgetRows` is called. */
  private readonly share: Share;
  /** Until the server has sent a byte or has been sent a commit, a broken connection has left nothing behind. */
  private isUntouched: boolean;
  private failStep: ((error: unknown) => void) | undefined;

  constructor(
    readonly session: Session,
    private readonly pool: Pool,
    private readonly owner: Owner,
    private readonly holder: Holder,
  ) {
    this.share = new Share(budgetsOf(owner.limits).rows);
    this.isUntouched = session.watchBytes !== undefined;
    session.watchBytes?.((bytes) => this.count(bytes));
  }

  get pipelinesWrites(): boolean {
    return this.pool.driver.pipelinesWrites === true && this.session.runInOrder !== undefined;
  }

  /** For a stream, whose earlier batches have been sent. */
  forgetRows(): void {
    this.share.release();
  }

  /** A step that must not be broken off for its size. */
  commit<T>(start: () => Promise<T>): Promise<T> {
    this.isUntouched = false;
    const committing = this.step(start);
    this.failStep = undefined;
    return committing;
  }

  step<T>(start: () => Promise<T>, abandoned?: Abandoned): Promise<T> {
    const { name, limits } = this.owner;
    if (this.ended) return Promise.reject(new DatabaseError({ kind: "connection" }, name, undefined));
    return new Promise((resolve, reject) => {
      const seconds = Math.min(limits.statementSeconds, this.pool.driver.timeoutSeconds?.() ?? limits.statementSeconds);
      const deadline = performance.now() + seconds * 1000;
      const watched: Watched = {
        check: (now) => {
          if (now <= deadline && !abandoned?.()) return;
          watchdog.remove(watched);
          const limit =
            seconds < limits.statementSeconds
              ? `the pool's own limit is ${seconds} s`
              : `limits.statementSeconds is ${seconds}`;
          reject(
            now > deadline ? new GatewayError("TIMEOUT", `The statement took too long: ${limit}.`) : abandonedError(),
          );
          this.cancel();
        },
      };
      this.failStep = reject;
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

  /** Closing the connection is the only way to stop a result that is arriving. */
  private count(bytes: number): void {
    this.isUntouched = false;
    if (this.ended || !this.failStep || this.share.take(bytes)) return;
    this.failStep(rowsRefusal(this.share, this.owner.limits));
    this.destroy();
  }

  /** The session is closed afterwards: a cancel that arrives late would stop someone else's statement. */
  private cancel(): void {
    if (this.ended) return;
    this.ended = true;
    this.share.release();
    this.session.watchBytes?.((bytes) => {
      // Rows that go on arriving meanwhile would have no bound.
      if (!isClosed && !this.share.take(bytes)) close();
    });
    let isClosed = false;
    const close = (): void => {
      if (isClosed) return;
      isClosed = true;
      this.share.release();
      this.session.destroy();
      this.pool.leave(this.holder);
    };
    this.session.cancel().then(close, close);
  }

  private classified(error: unknown): DatabaseError {
    const { driver } = this.pool;
    const { name, dialect } = this.owner;
    if (this.holder.isWrite && driver.isReadOnlyError?.(error)) {
      // After a failover the old primary keeps its connections, and only new ones lead to its successor.
      driver.renew?.();
      this.destroy();
      return new SessionError({ kind: "connection", reason: "takes no writes now. Nothing was written" }, name, error);
    }
    const fault = dialect.classify(error);
    if (fault.kind === "stale") driver.forgetPrepared();
    if (fault.kind !== "connection") return new DatabaseError(fault, name, error);
    if (!this.ended) driver.recheck?.();
    this.destroy();
    return new (this.isUntouched ? SessionError : DatabaseError)(fault, name, error);
  }

  private end(close: () => void): void {
    if (this.ended) return;
    this.ended = true;
    this.share.release();
    close();
    this.pool.leave(this.holder);
  }
}
