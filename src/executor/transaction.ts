import { GatewayError } from "../common/errors.js";
import type { Dialect } from "../dialects/dialect.js";
import type { CallerSettings, Query, Result, TransactionMode } from "../dialects/driver.js";
import type { Sql } from "../sql/fragment.js";
import type { Checkout } from "./checkout.js";
import { DatabaseError, hasFault, SessionError } from "./faults.js";
import type { Abandoned } from "./pool.js";
import type { RunOptions, Sender } from "./sender.js";

export interface Sent {
  readonly sql: Sql;
  readonly options: RunOptions;
}

export interface Transaction {
  readonly dialect: Dialect;
  /** The role in which its statements run. Undefined for the login role. */
  readonly role?: string | undefined;
  run(sql: Sql, options: RunOptions): Promise<Result>;
  /** Runs the last statement of the transaction, and commits. */
  runAndCommit(sql: Sql, options: RunOptions): Promise<Result>;
  /**
   * Set where statements can go in one round trip. `results` gets those before the first that fails, after which the
   * transaction cannot go on. With `commits` they are its last. It throws at once if a value cannot be sent.
   */
  readonly runInOrder?:
    | ((statements: readonly Sent[], results: Result[], commits?: boolean) => Promise<void>)
    | undefined;
  /** Makes the transaction end in a rollback, though its work succeeds. */
  discard(): void;
  /** Use the function `asLogin`. */
  asLogin?(): Transaction;
}

/** The same transaction, whose statements run in the login role. It is for the gateway's own tables. */
export function asLogin(transaction: Transaction): Transaction {
  return transaction.asLogin?.() ?? transaction;
}

/** Runs `work` once, in a transaction that has ended by the time this does. */
export async function transact<T>(
  checkout: Checkout,
  sender: Sender,
  work: (transaction: Transaction) => Promise<T>,
  mode: TransactionMode,
  abandoned: Abandoned | undefined,
): Promise<T> {
  const { session } = checkout;
  let ending: "commit" | "rollback" | undefined = mode.readOnly ? "rollback" : "commit";
  const step = (query: Query): Promise<Result> => checkout.step(() => session.run(query), abandoned);
  const under = (settings: CallerSettings | undefined): Transaction => {
    const run = async (sql: Sql, options: RunOptions): Promise<Result> =>
      await sender.timed(options, sender.query(sql, options, settings), step);
    const runInOrder: Transaction["runInOrder"] = (statements, results, commits = false) => {
      const queries = statements.map(({ sql, options }) => sender.query(sql, options, settings));
      const labels = statements.map(({ options }) => options.label);
      const atOnce = commits && session.runAndCommit !== undefined;
      const start = (): Promise<void> => session.runInOrder?.(queries, results, atOnce) as Promise<void>;
      return sender.timedInOrder(labels, queries, results, async () => {
        const isCutShort = (): boolean => results.length < queries.length;
        await (atOnce ? commit(checkout, start, isCutShort) : checkout.step(start, abandoned));
        if (atOnce) ending = undefined;
      });
    };
    let login: Transaction | undefined;
    const transaction: Transaction = {
      dialect: sender.dialect,
      role: settings?.role ?? undefined,
      run,
      runInOrder: checkout.pipelinesWrites ? runInOrder : undefined,
      async runAndCommit(sql, options) {
        const atOnce = session.runAndCommit?.bind(session);
        if (!atOnce) return run(sql, options);
        const committing = (query: Query): Promise<Result> => commit(checkout, () => atOnce(query));
        const result = await sender.timed(options, sender.query(sql, options, settings), committing);
        ending = undefined;
        return result;
      },
      discard() {
        ending = "rollback";
      },
      asLogin() {
        login ??= settings?.role ? under({ ...settings, role: null }) : transaction;
        return login;
      },
    };
    return transaction;
  };
  session.begin(mode);
  try {
    const outcome = await work(under(mode.settings));
    if (ending === "commit") await commit(checkout, () => session.commit());
    else if (ending) await checkout.step(() => session.rollback());
    return outcome;
  } catch (error) {
    await checkout.step(() => session.rollback()).catch(() => checkout.destroy());
    throw error;
  }
}

/** `isCutShort` tells whether a statement that was sent ahead of the commit has not ended. */
async function commit<T>(checkout: Checkout, start: () => Promise<T>, isCutShort?: () => boolean): Promise<T> {
  try {
    return await checkout.commit(start);
  } catch (error) {
    // Only the database's own refusal proves that nothing was written.
    if (error instanceof SessionError || (hasFault(error, "timeout") && isCutShort?.())) throw error;
    if (error instanceof DatabaseError && !hasFault(error, "connection", "timeout")) throw error;
    const message = "The connection broke during the commit. Read the rows to learn whether the change was saved.";
    throw new GatewayError("OUTCOME_UNKNOWN", message, { cause: error });
  }
}
