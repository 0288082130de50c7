import { connect as connectSocket } from "node:net";
import type { PoolClient } from "pg";
import { lengthOf } from "../../values/size.js";
import { Batches, BYTES_PER_BATCH, ROWS_PER_BATCH } from "../batches.js";
import type { CallerSettings, Query, Result, Session, TransactionMode } from "../driver.js";
import { watchBytes } from "../incoming-bytes.js";
import type { Inspector } from "../inspector.js";
import type { Leftovers } from "../routine.js";
import { applying } from "./caller-settings.js";
import { fetchCursors } from "./cursors.js";
import { Describe, type Described, Exchange, type TaggedResult } from "./exchange.js";
import { isServerError } from "./faults.js";
import { PostgresInspector } from "./inspector.js";
import type { PreparedStatements } from "./prepared.js";
import { cleanUpOf } from "./session-state.js";

const control = (text: string): Query => ({ text, values: [] });
const BEGIN = control("begin isolation level read committed");
const BEGIN_READ_ONLY = control("begin read only");
const COMMIT = control("commit");
const ROLLBACK = control("rollback");
const SAVEPOINT = control("savepoint rowgate_attempt");
const RELEASE = control("release savepoint rowgate_attempt");
const UNDO = control("rollback to savepoint rowgate_attempt");
const FIRST_FETCH = 16;
const CANCEL_REQUEST = 80_877_102;
const CANCEL_MILLISECONDS = 2_000;

/** What pg keeps on a client and leaves out of its types. */
interface Backend {
  readonly processID: number;
  readonly secretKey: number;
}

export class PostgresSession implements Session {
  private beginning: readonly Query[] | undefined;
  /** Of the open transaction. A rollback undoes them by itself. */
  private readonly leftovers: Leftovers[] = [];
  /** Those of the open transaction: its own, and those that are in force now. */
  private settings: { readonly own: CallerSettings; applied?: CallerSettings } | undefined;

  constructor(
    private readonly client: PoolClient,
    private readonly prepared: PreparedStatements | undefined,
    private readonly embedded: boolean,
  ) {}

  async run(query: Query): Promise<Result> {
    const before = this.leadingTo(query.settings);
    if (query.routine?.leftovers) this.mayLeave(query.routine.leftovers);
    if (query.mayFail) return await this.attempt(before, query);
    const result = (await this.exchange([...before, query], this.prepared))[before.length] as Result;
    if (!query.sets) return result;
    // A cursor's name tells nothing of its columns, so no fetch is prepared.
    return { ...result, sets: await fetchCursors(result, query, (fetches) => this.exchange(fetches)) };
  }

  async runReadOnly(query: Query): Promise<Result> {
    if (!query.sets) return (await this.runTogether([query], true))[0] as Result;
    // Cursors end with their transaction, so the rollback cannot be sent ahead.
    this.beginning = [BEGIN_READ_ONLY];
    try {
      return await this.run(query);
    } finally {
      await this.rollback();
    }
  }

  async runTogether(queries: readonly Query[], readOnly: boolean): Promise<Result[]> {
    const sent: Query[] = [];
    // Every caller has a value for every setting, so each query's replace all of those before it.
    const places = queries.map((query) => {
      if (readOnly) sent.push(BEGIN_READ_ONLY);
      if (query.settings) sent.push(applying(query.settings));
      const place = sent.push(query) - 1;
      if (readOnly) sent.push(ROLLBACK);
      return place;
    });
    try {
      const results = await this.exchange(sent, this.prepared);
      return places.map((place) => results[place] as Result);
    } catch (error) {
      if (readOnly && isServerError(error) && error.severity !== "FATAL") await this.rollback();
      throw error;
    }
  }

  async *stream({ text, values, settings }: Query): AsyncIterator<Result> {
    await this.exchange([
      BEGIN_READ_ONLY,
      ...this.leadingTo(settings),
      { text: `declare rowgate_stream no scroll cursor for ${text}`, values },
    ]);
    // An embedded database makes each fetch's rows all at once, so a fetch is sized by the rows before it.
    for (let wanted = FIRST_FETCH; wanted > 0; ) {
      const batches = new Batches(this.client.connection.stream);
      const fetch = { ...control(`fetch ${wanted} from rowgate_stream`), named: true };
      let [rows, bytes] = [0, 1];
      for await (const batch of batches.until(
        this.exchange([fetch], undefined, batches.onRow).then(([last]) => last as Result),
      )) {
        rows += batch.rows.length;
        bytes += lengthOf(batch.rows);
        if (batch.rows.length > 0) yield batch;
      }
      wanted = rows < wanted ? 0 : Math.min(ROWS_PER_BATCH, Math.ceil((rows * BYTES_PER_BATCH) / bytes));
    }
    await this.rollback();
  }

  begin({ readOnly, settings, lockMilliseconds }: TransactionMode): void {
    this.settings = settings && { own: settings };
    const patience = lockMilliseconds ? [control(`set local lock_timeout = ${lockMilliseconds}`)] : [];
    this.beginning = [readOnly ? BEGIN_READ_ONLY : BEGIN, ...patience];
  }

  async commit(): Promise<void> {
    if (this.beginning) return this.rollback();
    const queries = [...this.leadingToCommit(), ...cleanUpOf(this.leftovers.splice(0)), COMMIT];
    const result = (await this.exchange(queries, this.prepared)).at(-1);
    if (result?.tag === "COMMIT") return;
    // PostgreSQL answers the COMMIT of a failed transaction by rolling back, without an error.
    throw Object.assign(new Error("the transaction had already failed"), { severity: "ERROR", code: "25P02" });
  }

  async runAndCommit(query: Query): Promise<Result> {
    const before = this.leadingTo(query.settings);
    const queries = [...before, query, ...this.leadingToCommit(), COMMIT];
    return (await this.exchange(queries, this.prepared))[before.length] as Result;
  }

  async runInOrder(queries: readonly Query[], results: Result[], commits: boolean): Promise<void> {
    const before = this.leadingTo(queries[0]?.settings);
    const all = [...before, ...queries, ...(commits ? [...this.leadingToCommit(), COMMIT] : [])];
    let exchange: Exchange | undefined;
    try {
      await new Promise((resolve, reject) => {
        exchange = new Exchange(all, this.prepared, resolve, reject);
        this.client.query(exchange);
      });
    } finally {
      results.push(...(exchange?.results ?? []).slice(before.length, before.length + queries.length));
    }
  }

  async rollback(): Promise<void> {
    this.settings = undefined;
    this.leftovers.length = 0;
    if (!this.beginning) await this.exchange([ROLLBACK]);
    this.beginning = undefined;
  }

  mayLeave(leftovers: Leftovers): void {
    this.leftovers.push(leftovers);
  }

  watchBytes(listener: (bytes: number) => void): void {
    watchBytes(this.client.connection.stream, listener);
  }

  inspector(settings?: CallerSettings): Inspector {
    const first = settings && applying(settings);
    return new PostgresInspector(
      async (text, values) => (await this.exchange([...(first ? [first] : []), { text, values }])).at(-1) as Result,
      (text) =>
        new Promise<Described>((resolve, reject) => this.client.query(new Describe(text, first, resolve, reject))),
      settings?.values.map(([name]) => name),
    );
  }

  /** Uses the protocol's own request, which needs no free connection slot and passes through a pooler. */
  async cancel(): Promise<void> {
    if (this.embedded) return;
    const { host, port, processID, secretKey } = this.client as PoolClient & Backend;
    const request = Buffer.alloc(16);
    [request.length, CANCEL_REQUEST, processID, secretKey].forEach((word, i) => {
      request.writeInt32BE(word, i * 4);
    });
    const socket = host.startsWith("/") ? connectSocket(`${host}/.s.PGSQL.${port}`) : connectSocket(port, host);
    await new Promise<void>((resolve, reject) => {
      socket.setTimeout(CANCEL_MILLISECONDS, () => socket.destroy());
      socket.on("error", reject).on("close", () => resolve());
      socket.resume().write(request);
    });
  }

  release(): void {
    watchBytes(this.client.connection.stream, undefined);
    this.client.release();
  }

  destroy(): void {
    // A polite goodbye would wait for ever on a server that has gone silent.
    this.client.connection.stream.destroy();
    this.client.release(true);
  }

  /** What must go ahead of a query with these settings, in the same round trip. */
  private leadingTo(settings: CallerSettings | undefined): Query[] {
    const queries = [...(this.beginning ?? [])];
    this.beginning = undefined;
    if (!settings || settings === this.settings?.applied) return queries;
    if (this.settings) this.settings.applied = settings;
    return [...queries, applying(settings)];
  }

  private leadingToCommit(): Query[] {
    const queries = this.leadingTo(this.settings?.own);
    this.settings = undefined;
    return queries;
  }

  private async attempt(before: readonly Query[], query: Query): Promise<Result> {
    try {
      return (await this.exchange([...before, SAVEPOINT, query, RELEASE], this.prepared)).at(-2) as Result;
    } catch (error) {
      // If this fails too, so does the transaction's next statement.
      if (isServerError(error) && error.severity !== "FATAL") await this.exchange([UNDO, RELEASE]).catch(() => {});
      throw error;
    }
  }

  private exchange(
    queries: readonly Query[],
    prepared?: PreparedStatements,
    onRow?: Batches["onRow"],
  ): Promise<TaggedResult[]> {
    return new Promise((resolve, reject) => this.client.query(new Exchange(queries, prepared, resolve, reject, onRow)));
  }
}
