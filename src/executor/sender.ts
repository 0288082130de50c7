import type { Observer } from "../common/telemetry.js";
import { traceStatement } from "../common/tracing.js";
import type { Dialect } from "../dialects/dialect.js";
import type { CallerSettings, Query, Result, TransactionMode } from "../dialects/driver.js";
import { routineFailed } from "../dialects/routine.js";
import { render, type Sql } from "../sql/fragment.js";
import { ValueError } from "../values/types.js";
import { DatabaseError, hasFault, withoutValues } from "./faults.js";
import type { OnBehalf } from "./principal.js";

export interface RunOptions extends Pick<Query, "maxRows" | "named" | "routine" | "sets" | "mayFail"> {
  /** The description that the SQL serves, for logs and metrics. */
  readonly label: string;
  /**
   * What it is to a change of a set: its "write", a "check" that only reads, or a "value" that does not depend on
   * any table. A statement that says nothing is never sent before all earlier ones have been answered.
   */
  readonly part?: "write" | "check" | "value" | undefined;
}

/** What each statement goes through on its way to a session. */
export class Sender {
  constructor(
    private readonly connection: string,
    readonly dialect: Dialect,
    private readonly observe: Observer,
  ) {}

  query(sql: Sql, { maxRows, named, routine, sets, mayFail }: RunOptions, settings: CallerSettings | undefined): Query {
    const { spelling, codec } = this.dialect;
    const { text, parameters } = render(sql, spelling.numberedParameters);
    try {
      return {
        text,
        values: parameters.map(({ value, type }) => codec.encode(value, type)),
        maxRows,
        named,
        routine,
        sets,
        mayFail,
        settings,
      };
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      throw new DatabaseError({ kind: "value", reason: `is not valid: ${error.message}` }, this.connection, error);
    }
  }

  async timed<T>({ label }: RunOptions, query: Query, send: (query: Query) => Promise<T>): Promise<T> {
    const start = performance.now();
    const endSpan = traceStatement(this.connection, label, query.text);
    let failure: unknown;
    try {
      return await send(query);
    } catch (error) {
      failure = error;
      throw this.explained(error, query);
    } finally {
      endSpan?.(failure);
      this.observe(label, query.text, (performance.now() - start) / 1000);
    }
  }

  /** Like `timed`, for queries that go in one round trip. `results` holds those that have ended. */
  async timedInOrder(
    labels: readonly string[],
    queries: readonly Query[],
    results: readonly Result[],
    send: () => Promise<void>,
  ): Promise<void> {
    const start = performance.now();
    const endSpan = traceStatement(this.connection, labels.at(-1) as string, (queries.at(-1) as Query).text);
    let failure: unknown;
    try {
      await send();
    } catch (error) {
      failure = error;
      throw this.explained(error, (queries[results.length] ?? queries.at(-1)) as Query);
    } finally {
      endSpan?.(failure);
      const seconds = (performance.now() - start) / 1000 / queries.length;
      for (const [i, { text }] of queries.entries()) this.observe(labels[i] as string, text, seconds);
    }
  }

  /** A query's failure as others may see it. */
  explained(error: unknown, query: Query): unknown {
    const isValues = hasFault(error, "other", "stale") && this.dialect.isBrokenByValue?.(error.cause, query);
    const reason = routineFailed("the SQL that it builds from them is not valid");
    return withoutValues(
      isValues ? new DatabaseError({ kind: "raised", reason }, this.connection, error.cause) : error,
      [...query.values, ...(query.settings?.values.map(([, value]) => value) ?? [])],
    );
  }
}

export interface ReadOptions extends RunOptions, OnBehalf {
  /** Set for SQL that the gateway did not write: the database then refuses any change that it tries. */
  readonly readOnly?: TransactionMode | undefined;
  /** Unless it is set, a replica may answer. */
  readonly primary?: boolean | undefined;
  /** Lets it go in one round trip with other reads of the same text. */
  readonly pipelined?: boolean | undefined;
  /** Keeps it a statement of its own even then. */
  readonly apart?: boolean | undefined;
}
