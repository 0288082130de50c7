import type { Dialect } from "../dialects/dialect.js";
import type { Query } from "../dialects/driver.js";
import { render, type Sql } from "../sql/fragment.js";
import { ValueError } from "../values/types.js";
import { DatabaseError, withoutValues } from "./faults.js";

export interface RunOptions extends Pick<Query, "maxRows" | "named"> {
  /** The description that the SQL serves, for logs and metrics. */
  readonly label: string;
}

/** Told of each statement when it ends, whether or not it succeeded. */
export type Observer = (label: string, text: string, seconds: number) => void;

/** What each statement goes through on its way to a session. */
export class Sender {
  constructor(
    private readonly connection: string,
    readonly dialect: Dialect,
    private readonly observe: Observer,
  ) {}

  query(sql: Sql, { maxRows, named }: RunOptions): Query {
    const { spelling, codec } = this.dialect;
    const { text, parameters } = render(sql, spelling.numberedParameters);
    try {
      return { text, values: parameters.map(({ value, type }) => codec.encode(value, type)), maxRows, named };
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      throw new DatabaseError({ kind: "value", reason: `is not valid: ${error.message}` }, this.connection, error);
    }
  }

  async timed<T>({ label }: RunOptions, query: Query, send: (query: Query) => Promise<T>): Promise<T> {
    const start = performance.now();
    try {
      return await send(query);
    } catch (error) {
      throw withoutValues(error, query.values);
    } finally {
      this.observe(label, query.text, (performance.now() - start) / 1000);
    }
  }
}
