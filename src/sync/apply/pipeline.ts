import { isDeepStrictEqual } from "node:util";
import { GatewayError } from "../../common/errors.js";
import { nextTurn } from "../../common/scheduling.js";
import type { Result } from "../../dialects/driver.js";
import { DatabaseError, hasFault } from "../../executor/faults.js";
import type { Sent, Transaction } from "../../executor/transaction.js";
import { fingerprint } from "../../sql/fragment.js";

// Consecutive changes run side by side in the gateway, each with the code that would run it alone, and their
// statements go to the database in pipelines. The database sees the writes in the order of the changes.
//
// A change may have to ask something before its write. Such a check is sent early, with those of its neighbours, and
// once more in its own place, just ahead of the write. If the answers differ, an earlier write has changed them.
// A change may also have to look at what its write did, and then no later write may have been sent.
// In either case the set is rolled back, and runs again with one change at a time from here on.

const FIRST_LENGTH = 32;
const MOST_LENGTH = 256;
/** A pipeline has the time limit of one statement, so pipelines grow only while they are quick. */
const QUICK_MILLISECONDS = 250;

/** Thrown to roll back and run the set again. */
export class OutOfOrder extends Error {}

export interface Job<T> {
  /** Changes of one kind tend to need the same statements. */
  readonly kind: string;
  run(transaction: Transaction): Promise<T>;
}

interface Request extends Sent {
  resolve(result: Result): void;
  reject(error: unknown): void;
}

interface Member<T> {
  readonly kind: string;
  /** Unset while it runs, and once it has ended. */
  request?: Request | undefined;
  /** The checks that it has had answered early, and that are yet to be repeated. */
  readonly early: (Sent & { readonly result: Result })[];
  hasWritten: boolean;
  /** Whether it has needed a statement after its write. */
  hasTail: boolean;
  outcome?: { readonly value: T } | { readonly error: unknown };
}

export class Pipeline<T> {
  private jobs: Iterator<Job<T>> = [].values();
  /** The jobs that have been started and whose values have not been taken, in order. */
  private readonly members: Member<T>[] = [];
  /** The most changes in the next pipeline. */
  private length = FIRST_LENGTH;
  /** How many members wait for nothing but their own code. */
  private running = 0;
  private onRest: (() => void) | undefined;
  /** The last member whose write has been sent, until its value is taken. */
  private lastWriter: Member<T> | undefined;
  private hasFailed = false;
  /** By kind, whether all changes so far have ended with their write. Only then may the next write follow at once. */
  private readonly endsWithWrite = new Map<string, boolean>();

  constructor(private readonly transaction: Transaction) {}

  /** Hands over each job's value in order, or throws the error of the first that fails. */
  async run(jobs: readonly Job<T>[], take: (value: T) => void): Promise<void> {
    const { members } = this;
    this.jobs = jobs.values();
    while (members.length > 0 || this.startUpTo(this.length)) {
      const member = members[0] as Member<T>;
      if (this.running > 0) await this.rest();
      while (!member.outcome) {
        if (this.hasFailed || (this.lastWriter ?? member) !== member) throw new OutOfOrder();
        if (!(await this.sendEarly())) await this.sendInOrder();
        await this.rest();
      }
      const { outcome, early, kind, hasWritten, hasTail } = member;
      if (early.length > 0) throw new OutOfOrder();
      if ("error" in outcome) throw outcome.error;
      if (hasWritten) this.endsWithWrite.set(kind, !hasTail && this.endsWithWrite.get(kind) !== false);
      if (this.lastWriter === member) this.lastWriter = undefined;
      members.shift();
      take(outcome.value);
    }
  }

  /** False if there are no members even so. */
  private startUpTo(count: number): boolean {
    while (this.members.length < count) {
      const job = this.jobs.next();
      if (job.done) break;
      this.members.push(this.start(job.value));
    }
    return this.members.length > 0;
  }

  private start({ kind, run }: Job<T>): Member<T> {
    const member: Member<T> = { kind, early: [], hasWritten: false, hasTail: false };
    const pause = (): void => {
      if (--this.running === 0) this.onRest?.();
    };
    const end = (outcome: NonNullable<Member<T>["outcome"]>): void => {
      member.outcome = outcome;
      pause();
    };
    const ask: Transaction["run"] = (sql, options) => {
      // What it has left to check when the set is applied.
      if (member.outcome) return this.transaction.run(sql, options);
      member.hasTail ||= member.hasWritten;
      return new Promise((resolve, reject) => {
        member.request = { sql, options, resolve, reject };
        pause();
      });
    };
    this.running++;
    run({ ...this.transaction, run: ask }).then(
      (value) => end({ value }),
      (error: unknown) => end({ error }),
    );
    return member;
  }

  /** Resolves when each member has ended, or waits for a statement. */
  private rest(): Promise<void> {
    return new Promise((resolve) => {
      this.onRest = resolve;
      if (this.running === 0) resolve();
    });
  }

  private resume(member: Member<T>): Request {
    const request = member.request as Request;
    member.request = undefined;
    this.running++;
    return request;
  }

  /** False if no member after the one whose turn it is has anything to ask early. */
  private async sendEarly(): Promise<boolean> {
    const isEarly = ({ request, hasWritten }: Member<T>): boolean =>
      !hasWritten && (request?.options.part === "check" || request?.options.part === "value");
    const asking = this.members.filter(isEarly);
    if (!asking.some((member) => member !== this.members[0])) return false;

    const statements: Sent[] = [];
    const checks = new Map<string, number>();
    const places = asking.map(({ request }) => {
      const sent = request as Request;
      if (sent.options.part === "value") return statements.push(sent) - 1;
      const name = fingerprint(sent.sql);
      if (!checks.has(name)) checks.set(name, statements.push(sent) - 1);
      return checks.get(name) as number;
    });
    const { results, failure } = await this.send(statements);
    if (failure) throw new OutOfOrder();
    for (const [i, member] of asking.entries()) {
      const result = results[places[i] as number] as Result;
      const { sql, options, resolve } = this.resume(member);
      if (options.part === "check" && member !== this.members[0]) member.early.push({ sql, options, result });
      resolve(result);
    }
    return true;
  }

  /** Sends the statement of the member whose turn it is, and the writes that may follow it at once. */
  private async sendInOrder(): Promise<void> {
    const isWriting = ({ request, hasWritten }: Member<T>): boolean => request?.options.part === "write" && !hasWritten;
    const sending: Member<T>[] = [];
    for (const member of this.members) {
      const writes = isWriting(member);
      if (member.outcome && "value" in member.outcome) continue;
      if (sending.length === this.length || (sending.length > 0 && !writes)) break;
      sending.push(member);
      if (!writes) break;
      member.hasWritten = true;
      this.lastWriter = member;
      if (!this.endsWithWrite.get(member.kind)) break;
    }
    const statements = sending.flatMap(({ early, request }) => [...early, request as Request]);
    if (statements.length === 1) {
      const { sql, options, resolve, reject } = this.resume(sending[0] as Member<T>);
      return this.transaction.run(sql, options).then(resolve, reject);
    }

    const start = performance.now();
    const isFull = sending.length === this.length;
    // While the database works, the next pipeline's members get ready.
    const readying = nextTurn().then(() => this.startUpTo(sending.length + this.length));
    const { results, failure } = await this.send(statements).finally(() => readying);
    if (performance.now() - start > QUICK_MILLISECONDS) this.length = Math.ceil(sending.length / 2);
    else if (isFull) this.length = Math.min(MOST_LENGTH, 2 * this.length);
    let next = 0;
    for (const member of sending) {
      for (const { result } of member.early.splice(0))
        if (!isDeepStrictEqual(results[next++]?.rows, result.rows)) throw new OutOfOrder();
      const result = results[next++];
      // A pipeline sets no savepoints.
      if (!result && member.request?.options.mayFail && hasFault(failure, "denied")) throw new OutOfOrder();
      const { resolve, reject } = this.resume(member);
      if (!result) return reject(failure);
      resolve(result);
    }
  }

  /** `failure` is the database's refusal of the statement after those that have `results`. */
  private async send(statements: readonly Sent[]): Promise<{ results: Result[]; failure?: DatabaseError }> {
    const results: Result[] = [];
    let sending: Promise<void> | undefined;
    try {
      sending = this.transaction.runInOrder?.(statements, results);
      await sending;
      return { results };
    } catch (error) {
      // Each statement has a right to the whole time limit.
      const isLate = error instanceof GatewayError && !(error instanceof DatabaseError) && error.code === "TIMEOUT";
      if (!sending || isLate) throw new OutOfOrder();
      if (!(error instanceof DatabaseError) || hasFault(error, "deadlock", "connection", "timeout", "stale"))
        throw error;
      this.hasFailed = true;
      return { results, failure: error };
    }
  }
}
