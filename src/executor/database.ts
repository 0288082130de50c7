import { setTimeout as sleep } from "node:timers/promises";
import type { Dialect } from "../dialects/dialect.js";
import type { Query, Result, TransactionMode } from "../dialects/driver.js";
import type { Inspector } from "../dialects/inspector.js";
import { GatewayError } from "../errors.js";
import type { Limits } from "../limits.js";
import { render, type Sql } from "../sql/fragment.js";
import { ValueError } from "../values/types.js";
import { Checkout } from "./checkout.js";
import { DatabaseError, hasFault } from "./faults.js";
import type { Abandoned, Pool } from "./pool.js";

const MOST_ATTEMPTS = 6;
const FIRST_BACKOFF_MILLISECONDS = 10;

export interface RunOptions extends Pick<Query, "maxRows" | "named"> {
  /** The description that the SQL serves, for logs and metrics. */
  readonly label: string;
}

export interface ReadOptions extends RunOptions {
  /** Set for SQL that the gateway did not write: the database then refuses any change that it tries. */
  readonly readOnly?: TransactionMode | undefined;
  readonly abandoned?: Abandoned | undefined;
}

export interface Transaction {
  readonly dialect: Dialect;
  run(sql: Sql, options: RunOptions): Promise<Result>;
  /** Makes the transaction end in a rollback, though its work succeeds. */
  discard(): void;
}

/** Told of each statement when it ends, whether or not it succeeded. */
export type Observer = (label: string, text: string, seconds: number) => void;

/** The only door to one connection's database. */
export class Database {
  constructor(
    readonly name: string,
    readonly dialect: Dialect,
    readonly primary: Pool,
    readonly limits: Limits,
    private readonly observe: Observer,
  ) {}

  async read(sql: Sql, options: ReadOptions): Promise<Result> {
    const query = this.query(sql, options);
    try {
      return await this.readFrom(this.primary, query, options);
    } catch (error) {
      // A read changes nothing, so it is safe to try again on a fresh statement or session.
      if (!hasFault(error, "stale", "connection", "deadlock")) throw error;
      return this.readFrom(this.primary, query, options);
    }
  }

  /** Reads in batches, and asks for the next only when the last was taken. */
  async *stream(sql: Sql, options: ReadOptions): AsyncGenerator<Result> {
    const query = this.query(sql, options);
    const checkout = await this.checkOut(this.primary, options.abandoned);
    try {
      const batches = checkout.session.stream(query);
      for (;;) {
        const batch = await checkout.step(() => batches.next(), options.abandoned);
        if (batch.done) return checkout.release();
        yield batch.value;
      }
    } finally {
      checkout.destroy();
    }
  }

  /** Runs `work` again if it loses a deadlock, so `work` must have no effect outside the transaction. */
  async transaction<T>(
    work: (transaction: Transaction) => Promise<T>,
    mode: TransactionMode = {},
    abandoned?: Abandoned,
  ): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.attempt(work, mode, abandoned);
      } catch (error) {
        const mayRetry = hasFault(error, "deadlock") || (attempt === 1 && hasFault(error, "stale"));
        if (!mayRetry || attempt === MOST_ATTEMPTS) throw error;
        await sleep(Math.random() * FIRST_BACKOFF_MILLISECONDS * 2 ** attempt);
      }
    }
  }

  async inspect<T>(work: (inspector: Inspector) => Promise<T>): Promise<T> {
    const checkout = await this.checkOut(this.primary);
    try {
      const result = await work(checkout.session.inspector());
      checkout.release();
      return result;
    } finally {
      checkout.destroy();
    }
  }

  answers(abandoned: Abandoned): Promise<boolean> {
    return this.read("select 1", { label: "readyz", abandoned }).then(
      () => true,
      () => false,
    );
  }

  /** Opens this many sessions ahead of the first request. */
  async warm(sessions: number): Promise<void> {
    const length = Math.min(sessions, this.primary.driver.capacity);
    const outcomes = await Promise.allSettled(Array.from({ length }, () => this.checkOut(this.primary)));
    for (const outcome of outcomes) if (outcome.status === "fulfilled") outcome.value.release();
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  private async readFrom(pool: Pool, query: Query, { label, readOnly, abandoned }: ReadOptions): Promise<Result> {
    const checkout = await this.checkOut(pool, abandoned);
    const { session } = checkout;
    const start = performance.now();
    try {
      return await checkout.step(
        () => (readOnly ? session.runReadOnly(query, readOnly) : session.run(query)),
        abandoned,
      );
    } finally {
      checkout.release();
      this.observe(label, query.text, (performance.now() - start) / 1000);
    }
  }

  private async attempt<T>(
    work: (transaction: Transaction) => Promise<T>,
    mode: TransactionMode,
    abandoned?: Abandoned,
  ): Promise<T> {
    const checkout = await this.checkOut(this.primary, abandoned);
    const { session } = checkout;
    let keep = true;
    session.begin(mode);
    try {
      const outcome = await work({
        dialect: this.dialect,
        run: async (sql, options) => {
          const query = this.query(sql, options);
          const start = performance.now();
          try {
            return await checkout.step(() => session.run(query), abandoned);
          } finally {
            this.observe(options.label, query.text, (performance.now() - start) / 1000);
          }
        },
        discard: () => {
          keep = false;
        },
      });
      await (keep ? this.commit(checkout) : checkout.step(() => session.rollback()));
      return outcome;
    } catch (error) {
      await checkout.step(() => session.rollback()).catch(() => checkout.destroy());
      throw error;
    } finally {
      checkout.release();
    }
  }

  private async commit(checkout: Checkout): Promise<void> {
    try {
      await checkout.step(() => checkout.session.commit());
    } catch (error) {
      // Only the database's own refusal proves that nothing was written.
      if (error instanceof DatabaseError && !hasFault(error, "connection", "timeout")) throw error;
      const message = "The connection broke during the commit. Read the rows to learn whether the change was saved.";
      throw new GatewayError("OUTCOME_UNKNOWN", message, { cause: error });
    }
  }

  private async checkOut(pool: Pool, abandoned?: Abandoned): Promise<Checkout> {
    return new Checkout(await pool.acquire(this.limits.poolWaitSeconds, abandoned), pool, this);
  }

  private query(sql: Sql, { maxRows, named }: RunOptions): Query {
    const { spelling, codec } = this.dialect;
    const { text, parameters } = render(sql, spelling.numberedParameters);
    try {
      return { text, values: parameters.map(({ value, type }) => codec.encode(value, type)), maxRows, named };
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      throw new DatabaseError({ kind: "value", reason: `is not valid: ${error.message}` }, this.name, error);
    }
  }
}
