import type { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import type { PoolConnection, QueryOptions, ResultSetHeader } from "mysql2";
import { Batches, type Collected } from "../batches.js";
import {
  type CallerSettings,
  type Query,
  type Result,
  SET_UP_MILLISECONDS,
  type Session,
  type TransactionMode,
} from "../driver.js";
import { watchBytes } from "../incoming-bytes.js";
import type { Inspector } from "../inspector.js";
import { within } from "../liveness.js";
import type { Leftovers, OutParameter } from "../routine.js";
import { applying, clearing } from "./caller-settings.js";
import { MysqlInspector } from "./inspector.js";
import { planCall } from "./out-parameters.js";
import { hasZeroDate, withRoomToSort, withZeroDates } from "./overrides.js";
import type { Resetter } from "./reset.js";
import { type Field, factsOf, type Prepare } from "./result-types.js";
import { AUTOCOMMIT_OFF, AUTOCOMMIT_ON, sendingAhead } from "./sending-ahead.js";
import type { Product } from "./server.js";
import { hasChangedSession } from "./session-state.js";
import { Transactions } from "./transaction.js";
import { plainTypeCast } from "./type-cast.js";
import { typeOf } from "./types.js";
import { assignsVariable } from "./variables.js";

/** Given with each query, so that they hold on an application's own pool too. */
const EXACT_VALUES = {
  rowsAsArray: true,
  nestTables: false,
  namedPlaceholders: false,
  dateStrings: true,
  jsonStrings: true,
  decimalNumbers: false,
  supportBigNumbers: true,
  bigNumberStrings: true,
};

/** Waiting longer than this for statements whose results nobody wants costs more than a new connection. */
const AFTER_FAILURE_MILLISECONDS = 100;

export interface SessionHooks {
  kill(threadId: number): Promise<void>;
  /** Undoes the gateway's session settings on a connection that others use too. */
  readonly restore: string | undefined;
  readonly resetter: Resetter;
  /** The database's. */
  readonly collation: string;
}

export class MysqlSession implements Session {
  private beginning: TransactionMode | undefined;
  private readonly transactions: Transactions;
  private readonly exactValues: Omit<QueryOptions, "sql">;
  /** Set once SQL may have left a variable or a temporary table, which the next request must not find. */
  private mayHoldState = false;
  /** Set if the server must be asked whether it has. */
  private usualVariables: readonly string[] | undefined;
  /** Those that are known to be in force. */
  private applied: CallerSettings | undefined;
  /** The last that were sent, whatever became of that. */
  private toClear: CallerSettings | undefined;
  private isAutocommitOff = false;
  private closed = false;
  /** mysql2 tells a lost connection to the connection, not to a query that is read as events. */
  private failPending: ((error: unknown) => void) | undefined;
  private readonly onError = (error: unknown): void => this.failPending?.(error);

  constructor(
    private readonly connection: PoolConnection,
    private readonly product: Product,
    private readonly hooks: SessionHooks,
  ) {
    connection.on("error", this.onError);
    this.exactValues = { ...EXACT_VALUES, typeCast: plainTypeCast(connection) };
    this.transactions = new Transactions(product, (sql) => this.command(sql));
  }

  async run(query: Query): Promise<Result> {
    if (this.beginning) await this.start(this.beginning);
    if (query.settings) await this.apply(query.settings);
    const outs = query.routine?.outParameters;
    const send = (sent: Query): Promise<Result> => (outs?.length ? this.call(sent, outs) : this.send(sent));
    return await withRoomToSort(this, query, () =>
      hasZeroDate(query) ? withZeroDates(this, query, send) : send(query),
    );
  }

  async runTogether(queries: readonly Query[]): Promise<Result[]> {
    if (!queries.some(hasZeroDate)) return await this.pipeline(queries);
    const results: Result[] = [];
    for (const query of queries) results.push(await this.run(query));
    return results;
  }

  async runInOrder(queries: readonly Query[], results: Result[]): Promise<void> {
    if (this.beginning) await this.start(this.beginning);
    if (queries.some(hasZeroDate)) {
      for (const query of queries) results.push(await this.run(query));
      return;
    }
    const settings = queries[0]?.settings;
    if (settings) await this.apply(settings);
    if (!this.isAutocommitOff) {
      this.isAutocommitOff = true;
      await this.command(AUTOCOMMIT_OFF);
    }
    await sendingAhead(this.connection, () => this.pipeline(queries, results));
  }

  /** `results` gets those before the first failure. */
  private pipeline(queries: readonly Query[], results: Result[] = []): Promise<Result[]> {
    // mysql2 writes the first at once and the others in the next tick, and this joins them.
    const socket = socketOf(this.connection);
    socket.cork();
    return new Promise((resolve, reject) => {
      const sent = queries.map((query) =>
        query.settings && query.settings !== this.applied
          ? Promise.allSettled([this.apply(query.settings), this.send(query)]).then(secondOfBoth)
          : this.send(query),
      );
      process.nextTick(() => socket.uncork());
      this.failPending = reject;
      this.collect(sent, results).then(resolve, reject);
    });
  }

  private async collect(sent: readonly Promise<Result>[], results: Result[]): Promise<Result[]> {
    const ended = Promise.allSettled(sent);
    try {
      for (const each of sent) results.push(await each);
      return results;
    } catch (error) {
      // The server goes on with the rest, and the connection is not free until the last has ended.
      await within(AFTER_FAILURE_MILLISECONDS, ended).catch(async () => {
        this.failPending = undefined;
        await this.cancel().catch(() => {});
        this.destroy();
      });
      throw error;
    }
  }

  async runReadOnly(query: Query, mode: TransactionMode): Promise<Result> {
    await this.start({ ...mode, readOnly: true });
    try {
      return await this.run(query);
    } finally {
      await this.rollback().catch(() => this.destroy());
    }
  }

  async *stream(query: Query): AsyncIterator<Result> {
    await this.start({ readOnly: true });
    if (query.settings) await this.apply(query.settings);
    this.noteState(query);
    const batches = new Batches(this.connection);
    // A sort fails before its first row, so no row is given twice.
    const read = (sent: Query): Promise<Collected> =>
      new Promise((resolve, reject) => this.execute(sent, resolve, reject, batches.onRow));
    const reading = withRoomToSort(this, query, () =>
      hasZeroDate(query) ? withZeroDates(this, query, read) : read(query),
    );
    yield* batches.until(reading);
    await this.rollback();
  }

  begin(mode: TransactionMode): void {
    this.beginning = mode;
  }

  commit(): Promise<void> {
    return this.beginning ? this.rollback() : this.transactions.commit();
  }

  async rollback(): Promise<void> {
    const { beginning } = this;
    this.beginning = undefined;
    if (!beginning && !this.closed) await this.transactions.rollback();
  }

  mayLeave({ usualVariables }: Leftovers): void {
    if (usualVariables) this.usualVariables = usualVariables;
    else this.mayHoldState = true;
  }

  watchBytes(listener: (bytes: number) => void): void {
    watchBytes(socketOf(this.connection), listener);
  }

  inspector(settings?: CallerSettings): Inspector {
    const prepare: Prepare = async (text) => {
      if (settings) await this.apply(settings);
      return new Promise((resolve, reject) => {
        this.connection.prepare(text, (error, statement) => {
          if (error) return reject(error);
          statement.close();
          resolve(statement as unknown as { columns: Field[]; parameters: Field[] });
        });
      });
    };
    return new MysqlInspector(
      this.product,
      (text, values) => this.run({ text, values, named: true }),
      prepare,
      settings?.values.map(([name]) => name),
    );
  }

  cancel(): Promise<void> {
    return this.hooks.kill(this.connection.threadId);
  }

  release(): void {
    if (this.closed) return;
    watchBytes(socketOf(this.connection), undefined);
    const giveBack = (): void => {
      this.connection.off("error", this.onError);
      this.connection.release();
    };
    const { restore, resetter } = this.hooks;
    const close = (): void => this.destroy();
    const tidy = (holdsState: boolean): void => {
      // A reset would also undo what an application has set up on its own connections. Its pool sets up a new one.
      if (holdsState && restore) close();
      else if (holdsState) resetter.reset(this.connection).then(giveBack, close);
      else if (restore) this.command(restore, SET_UP_MILLISECONDS).then(giveBack, close);
      else giveBack();
    };
    const look = (): void => {
      if (this.mayHoldState || !this.usualVariables) tidy(this.mayHoldState);
      else resetter.hasOtherVariables(this.connection, this.usualVariables).then(tidy, close);
    };
    const undo = async (): Promise<void> => {
      if (this.isAutocommitOff) await this.command(AUTOCOMMIT_ON, SET_UP_MILLISECONDS);
      if (this.toClear) await this.command(clearing(this.toClear), SET_UP_MILLISECONDS);
    };
    if (this.mayHoldState || !(this.toClear || this.isAutocommitOff)) look();
    else resetter.track(undo().then(look, close));
  }

  destroy(): void {
    if (this.closed) return;
    this.closed = true;
    destroy(this.connection);
    this.failPending?.(new Error("the connection was closed"));
  }

  command(sql: string, timeout?: number): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.closed) return reject(new Error("the connection was closed"));
      this.failPending = reject;
      this.connection.query<ResultSetHeader>({ sql, ...(timeout && { timeout }) }, (error, header) => {
        if (error) return reject(error);
        // MySQL tells of a select's change only with the next statement that has no rows.
        if (!sql.startsWith("set ")) this.mayHoldState ||= hasChangedSession(header);
        resolve();
      });
    });
  }

  private start(mode: TransactionMode): Promise<void> {
    this.beginning = undefined;
    if (mode.sealed) this.mayHoldState = true;
    return this.transactions.start(mode);
  }

  /** The server reports this as a change to the session. It calls for no reset, since `release` undoes it. */
  private apply(settings: CallerSettings): Promise<void> | undefined {
    if (settings === this.applied) return undefined;
    this.applied = this.toClear = settings;
    const { text, values } = applying(settings, this.hooks.collation);
    return new Promise((resolve, reject) => {
      this.failPending = reject;
      this.connection.execute({ ...this.exactValues, sql: text, values } as QueryOptions, (error) => {
        if (!error) return resolve();
        this.applied = undefined;
        reject(error);
      });
    });
  }

  private noteState({ text, routine }: Query): void {
    this.mayHoldState ||= routine?.leftovers !== undefined || assignsVariable(text);
  }

  private countOf(header: ResultSetHeader): number {
    this.mayHoldState ||= hasChangedSession(header);
    return Number(header.affectedRows);
  }

  /** Gives the OUT parameters as the result's one row. */
  private async call(query: Query, outs: readonly OutParameter[]): Promise<Result> {
    const { before, call, after } = planCall(query, outs);
    this.noteState(query);
    if (before) await this.send(before);
    const result = await this.send(call);
    if (this.closed) return result;
    const rows = await new Promise<unknown[][]>((resolve, reject) => {
      this.failPending = reject;
      // Prepared, it would keep the types that the variables had the first time.
      this.connection.query({ ...this.exactValues, sql: after } as QueryOptions, (error, selected) =>
        error ? reject(error) : resolve(selected as unknown[][]),
      );
    });
    return {
      ...result,
      rows,
      columns: outs.map(({ column }) => column.name),
      types: outs.map(({ column }) => column.type),
    };
  }

  private send(query: Query): Promise<Result> {
    this.noteState(query);
    if (query.maxRows === undefined && !query.named) return this.executeWhole(query);
    let rows = 0;
    return new Promise((resolve, reject) => {
      this.execute(query, resolve, reject, (result) => {
        if (query.maxRows === undefined || ++rows <= query.maxRows) return;
        // The protocol has no other way to stop a result.
        resolve(result);
        this.destroy();
      });
    });
  }

  /** For a statement of the gateway's own, which has one result and limits its rows itself. */
  private executeWhole({ text, values }: Query): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.failPending = reject;
      this.connection.execute({ ...this.exactValues, sql: text, values } as QueryOptions, (error, result) => {
        if (error) reject(error);
        else
          resolve(
            Array.isArray(result)
              ? { rows: result as unknown[][], count: null }
              : { rows: [], count: this.countOf(result as ResultSetHeader) },
          );
      });
    });
  }

  /** Collects the result sets that are wanted of a described call, and the first of any other statement. */
  private execute(
    { text, values, routine, sets: wanted = 0 }: Query,
    onEnd: (result: Collected) => void,
    onFailure: (error: unknown) => void,
    onRow: (result: Collected) => void,
  ): void {
    const sets: Collected[] | undefined = routine?.outParameters && [];
    const result: Collected = { rows: [], count: null, ...(sets && { sets }) };
    let current: Collected | undefined;
    this.failPending = onFailure;
    const options = { ...this.exactValues, sql: text, values } as QueryOptions;
    const command: EventEmitter = this.connection.execute(options);
    command.on("fields", (fields: Field[] | undefined) => {
      if (!fields) return;
      const isWanted = sets ? sets.length < wanted : !result.columns;
      current = !isWanted ? undefined : sets ? { rows: [], count: null } : result;
      if (!current) return;
      sets?.push(current);
      current.columns = fields.map((field) => field.name);
      if (routine) current.types = fields.map((field) => typeOf(factsOf(field)));
    });
    command.on("result", (row: unknown[] | ResultSetHeader) => {
      if (!Array.isArray(row)) {
        result.count = this.countOf(row);
        // mysql2 reads it as signed, and an unsigned counter may be past 2^63.
        if (row.insertId) result.insertId = String(BigInt.asUintN(64, BigInt(row.insertId)));
      } else if (current && !this.closed) {
        current.rows.push(row);
        onRow(result);
      }
    });
    command.on("error", onFailure);
    command.on("end", () => onEnd(result));
  }
}

function secondOfBoth([first, second]: [PromiseSettledResult<unknown>, PromiseSettledResult<Result>]): Result {
  if (first.status === "rejected") throw first.reason;
  if (second.status === "rejected") throw second.reason;
  return second.value;
}

function socketOf(connection: PoolConnection): Socket {
  return (connection as unknown as { stream: Socket }).stream;
}

export function destroy(connection: PoolConnection): void {
  connection.destroy();
  // That only half-closes the socket, and the server would go on sending rows.
  socketOf(connection).destroy();
}
