import { LRUCache } from "lru-cache";
import type { Observer } from "../common/telemetry.js";
import { currentParents, onBehalfOf, type Parents, traceStatement } from "../common/tracing.js";
import type { Query, Result } from "../dialects/driver.js";
import type { Sql } from "../sql/fragment.js";
import type { Checkout } from "./checkout.js";
import { hasFault } from "./faults.js";
import { dealOut, type Multiplexer } from "./multiplexer.js";
import { abandonedError, commonCallerId } from "./pool.js";
import type { ReadOptions } from "./sender.js";

/** In one pipeline. It uses one session, so with more, a database with many cores would have most of them idle. */
const MOST_READS = 16;
/** A pipeline takes as many reads as are expected to end within this time. */
const PLANNED_SECONDS = 0.01;
/** No read waits longer than this for the others in its pipeline. */
export const LONGEST_MILLISECONDS = 500;
/** A multiplexed statement is planned without its values. One that takes this long may need them. */
const SLOW_SECONDS = 0.1;
/** After a pipeline has failed, reads of its text go alone for this long. */
const PAUSE_MILLISECONDS = 10_000;
const APART_MILLISECONDS = 60_000;
const MOST_TEXTS = 1_000;
const MOST_CHARACTERS = 1_000_000;

export interface PipelineHost {
  readAlone(query: Query, options: ReadOptions): Promise<Result>;
  withSession<T>(options: ReadOptions, work: (checkout: Checkout) => Promise<T>): Promise<T>;
  readonly observe: Observer;
  readonly connection: string;
  readonly multiplexer: Multiplexer;
}

interface Read {
  readonly sql: Sql;
  readonly query: Query;
  readonly options: ReadOptions;
  readonly parents: Parents;
  resolve(result: Result | Promise<Result>): void;
}

interface Timing {
  /** What one read took the last time. */
  seconds: number;
  pausedUntil: number;
  /** Until then, its reads stay statements of their own. */
  apartUntil: number;
}

/**
 * Pipelines reads that have the same SQL and are asked for in the same tick: they go to the database in
 * one round trip, on one session. Where they can be multiplexed they are one statement, and otherwise one each.
 *
 * The database runs them one after the other, so a slow read would delay the rest. Therefore SQL is
 * pipelined only once it has been timed and found quick. If a pipeline fails or takes too long, each of
 * its reads is sent again on its own, and gets its own error and its own time limit.
 */
export class Pipeliner {
  private waiting: Read[] = [];
  /** By SQL text. A text gets an entry when two reads first ask for it together. */
  private readonly timings = new LRUCache<string, Timing>({
    max: MOST_TEXTS,
    maxSize: MOST_CHARACTERS,
    sizeCalculation: (_value, text) => text.length,
  });

  constructor(private readonly host: PipelineHost) {}

  read(sql: Sql, query: Query, options: ReadOptions): Promise<Result> {
    return new Promise((resolve) => {
      if (this.waiting.push({ sql, query, options, resolve, parents: currentParents() }) === 1)
        process.nextTick(() => this.flush());
    });
  }

  recordTime(text: string, seconds: number): void {
    const timing = this.timings.get(text);
    if (timing) timing.seconds = seconds;
  }

  private flush(): void {
    const { waiting } = this;
    this.waiting = [];
    const groups = new Map<string, [Read, ...Read[]]>();
    for (const read of waiting) {
      const group = groups.get(read.query.text);
      if (!group) groups.set(read.query.text, [read]);
      else if (canSharePipeline(read.options, group[0].options)) group.push(read);
      else this.sendAlone(read);
    }
    for (const [text, group] of groups) {
      const pipelines = group.length === 1 ? 1 : Math.ceil(group.length / this.capacityFor(text));
      const length = Math.ceil(group.length / pipelines);
      for (let at = 0; at < group.length; at += length) {
        const reads = group.slice(at, at + length);
        if (reads.length === 1) this.sendAlone(reads[0] as Read);
        else this.sendPipelined(reads);
      }
    }
  }

  private capacityFor(text: string): number {
    const timing = this.timings.get(text);
    if (!timing) this.timings.set(text, { seconds: Number.POSITIVE_INFINITY, pausedUntil: 0, apartUntil: 0 });
    if (!timing || performance.now() < timing.pausedUntil) return 1;
    return Math.max(1, Math.min(MOST_READS, Math.floor(PLANNED_SECONDS / timing.seconds)));
  }

  private sendAlone(read: Read): void {
    read.resolve(onBehalfOf([read], () => this.host.readAlone(read.query, read.options)));
  }

  /** It never throws. */
  private async sendPipelined(reads: readonly Read[]): Promise<void> {
    const [{ query, options }] = reads as [Read];
    const abandoned = (): boolean => reads.every((read) => read.options.abandoned?.());
    try {
      // A pipeline that fails does not prove its server down, so the failure is not passed on.
      const results = await this.host.withSession(
        { ...options, abandoned, callerId: commonCallerId(reads.map((read) => read.options)) },
        (checkout) => this.runPipeline(checkout, reads, abandoned).catch(() => undefined),
      );
      if (!results) return this.retryAlone(reads, query.text);
      for (const [i, { resolve }] of reads.entries()) resolve(results[i] as Result);
    } catch (error) {
      if (hasFault(error, "connection")) return this.retryAlone(reads, query.text);
      // No session came free. To queue again would make them wait for twice the limit.
      for (const { resolve } of reads) resolve(Promise.reject(error));
    }
  }

  private async runPipeline(checkout: Checkout, reads: readonly Read[], abandoned: () => boolean): Promise<Result[]> {
    const [{ query, options }] = reads as [Read];
    const { connection, observe, multiplexer } = this.host;
    const { session } = checkout;
    const { label, readOnly } = options;
    const timing = this.timings.get(query.text);
    const start = performance.now();
    const combined = timing && start >= timing.apartUntil && !options.apart ? multiplexer.combine(reads) : undefined;
    const queries = combined ? [combined] : reads.map((read) => read.query);
    const { text } = combined ?? query;
    const endSpans = onBehalfOf(reads, () => traceStatement(connection, label, text));
    try {
      const results = await checkout.step(
        () => session.runTogether?.(queries, Boolean(readOnly)) as Promise<Result[]>,
        () => performance.now() - start > LONGEST_MILLISECONDS || abandoned(),
      );
      const seconds = (performance.now() - start) / 1000;
      for (const _query of queries) observe(label, text, seconds / queries.length);
      if (!timing || !combined) return results;
      timing.seconds = seconds / reads.length;
      if (seconds > SLOW_SECONDS) timing.apartUntil = start + PAUSE_MILLISECONDS;
      return dealOut(results[0] as Result, combined, reads.length);
    } catch (error) {
      // Some SQL cannot be multiplexed at all, so after the pause it gets a long spell of plain pipelines.
      if (timing && combined) timing.apartUntil = start + APART_MILLISECONDS;
      throw error;
    } finally {
      // A failure may be a neighbour's. Each read runs again alone, and that span tells.
      endSpans?.();
    }
  }

  private retryAlone(reads: readonly Read[], text: string): void {
    const timing = this.timings.get(text);
    if (timing) timing.pausedUntil = performance.now() + PAUSE_MILLISECONDS;
    for (const read of reads) {
      if (read.options.abandoned?.()) read.resolve(Promise.reject(abandonedError()));
      else this.sendAlone(read);
    }
  }
}

function canSharePipeline(one: ReadOptions, other: ReadOptions): boolean {
  return one.label === other.label && !one.primary === !other.primary && !one.readOnly === !other.readOnly;
}
