import { setTimeout as sleep } from "node:timers/promises";
import type { Dialect } from "../dialects/dialect.js";
import type { Query, Result, TransactionMode } from "../dialects/driver.js";
import type { Inspector } from "../dialects/inspector.js";
import { GatewayError } from "../errors.js";
import type { Limits } from "../limits.js";
import { render, type Sql } from "../sql/fragment.js";
import { ValueError } from "../values/types.js";
import { Checkout } from "./checkout.js";
import { DatabaseError, hasFault, withoutValues } from "./faults.js";
import type { Abandoned, Pool } from "./pool.js";
import { Replicas } from "./replicas.js";
import { Trips } from "./trips.js";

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
  /** Unless it is set, a replica may answer. */
  readonly primary?: boolean | undefined;
  /** Lets it go in one round trip with other reads of the same text. */
  readonly sharesTrip?: boolean | undefined;
}

export interface Transaction {
  readonly dialect: Dialect;
  run(sql: Sql, options: RunOptions): Promise<Result>;
  /** Runs the last statement of the transaction, and commits. */
  runAndCommit(sql: Sql, options: RunOptions): Promise<Result>;
  /** Makes the transaction end in a rollback, though its work succeeds. */
  discard(): void;
}

/** Told of each statement when it ends, whether or not it succeeded. */
export type Observer = (label: string, text: string, seconds: number) => void;

/** The only door to one connection's database. */
export class Database {
  private readonly replicas: Replicas | undefined;
  private readonly trips: Trips;

  constructor(
    readonly name: string,
    readonly dialect: Dialect,
    readonly primary: Pool,
    replicas: readonly Pool[],
    readonly limits: Limits,
    private readonly observe: Observer,
  ) {
    this.replicas = replicas.length > 0 ? new Replicas(replicas) : undefined;
    this.trips = new Trips({
      readAlone: (query, options) => this.readAlone(query, options),
      withSession: (options, work) => this.onAnyCopy(options, (pool) => this.withSession(pool, options, work)),
      observe,
    });
  }

  async read(sql: Sql, options: ReadOptions): Promise<Result> {
    const query = this.query(sql, options);
    const sharesTrip = options.sharesTrip && this.primary.driver.pipelines?.(Boolean(options.readOnly));
    return await (sharesTrip ? this.trips.read(query, options) : this.readAlone(query, options));
  }

  /** Several reads in one transaction, in which the database refuses to write. */
  readTogether<T>(work: (transaction: Transaction) => Promise<T>, options: ReadOptions): Promise<T> {
    return this.onAnyCopy(options, (pool) =>
      this.retrying(() => this.attempt(pool, work, { ...options.readOnly, readOnly: true }, options.abandoned)),
    );
  }

  /** Reads in batches, and asks for the next only when the last was taken. */
  async *stream(sql: Sql, options: ReadOptions): AsyncGenerator<Result> {
    const query = this.query(sql, options);
    const checkout = await this.onAnyCopy(options, (pool) => this.checkOut(pool, options.abandoned));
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
  transaction<T>(work: (transaction: Transaction) => Promise<T>, mode: TransactionMode = {}): Promise<T> {
    return this.retrying(() => this.attempt(this.primary, work, mode));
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
    return this.read("select 1", { label: "readyz", primary: true, abandoned }).then(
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

  private onAnyCopy<T>({ primary }: ReadOptions, work: (pool: Pool) => Promise<T>): Promise<T> {
    return primary || !this.replicas ? work(this.primary) : this.replicas.run(work, () => work(this.primary));
  }

  private async retrying<T>(attempt: () => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await attempt();
      } catch (error) {
        const mayRetry = hasFault(error, "deadlock") || (tries === 1 && hasFault(error, "stale"));
        if (!mayRetry || tries === MOST_ATTEMPTS) throw error;
        await sleep(Math.random() * FIRST_BACKOFF_MILLISECONDS * 2 ** tries);
      }
    }
  }

  private readAlone(query: Query, options: ReadOptions): Promise<Result> {
    const { readOnly, abandoned } = options;
    const run = (checkout: Checkout): Promise<Result> => {
      const { session } = checkout;
      const start = (): Promise<Result> => (readOnly ? session.runReadOnly(query, readOnly) : session.run(query));
      return this.timed(options, query, checkout.step(start, abandoned));
    };
    return this.onAnyCopy(options, async (pool) => {
      try {
        return await this.withSession(pool, options, run);
      } catch (error) {
        // A read changes nothing, so it is safe to try again on a fresh statement or session.
        if (!hasFault(error, "stale", "connection", "deadlock")) throw error;
        return this.withSession(pool, options, run);
      }
    });
  }

  private async withSession<T>(
    pool: Pool,
    { abandoned }: ReadOptions,
    work: (checkout: Checkout) => Promise<T>,
  ): Promise<T> {
    const checkout = await this.checkOut(pool, abandoned);
    try {
      return await work(checkout);
    } finally {
      checkout.release();
    }
  }

  private async attempt<T>(
    pool: Pool,
    work: (transaction: Transaction) => Promise<T>,
    mode: TransactionMode,
    abandoned?: Abandoned,
  ): Promise<T> {
    const checkout = await this.checkOut(pool, abandoned);
    const { session } = checkout;
    let ending: "commit" | "rollback" | undefined = mode.readOnly ? "rollback" : "commit";
    const run = (sql: Sql, options: RunOptions): Promise<Result> => {
      const query = this.query(sql, options);
      return this.timed(
        options,
        query,
        checkout.step(() => session.run(query), abandoned),
      );
    };
    session.begin(mode);
    try {
      const outcome = await work({
        dialect: this.dialect,
        run: async (sql, options) => await run(sql, options),
        runAndCommit: async (sql, options) => {
          const atOnce = session.runAndCommit?.bind(session);
          if (!atOnce) return run(sql, options);
          const query = this.query(sql, options);
          const result = await this.timed(
            options,
            query,
            this.commit(checkout, () => atOnce(query)),
          );
          ending = undefined;
          return result;
        },
        discard: () => {
          ending = "rollback";
        },
      });
      if (ending === "commit") await this.commit(checkout, () => session.commit());
      else if (ending) await checkout.step(() => session.rollback());
      return outcome;
    } catch (error) {
      await checkout.step(() => session.rollback()).catch(() => checkout.destroy());
      throw error;
    } finally {
      checkout.release();
    }
  }

  private async timed<T>({ label }: RunOptions, { text, values }: Query, running: Promise<T>): Promise<T> {
    const start = performance.now();
    try {
      return await running;
    } catch (error) {
      throw withoutValues(error, values);
    } finally {
      const seconds = (performance.now() - start) / 1000;
      this.observe(label, text, seconds);
      this.trips.learn(text, seconds);
    }
  }

  private async commit<T>(checkout: Checkout, start: () => Promise<T>): Promise<T> {
    try {
      return await checkout.step(start);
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
