import { LRUCache } from "lru-cache";
import type { Observer } from "../common/telemetry.js";
import type { Query, Result } from "../dialects/driver.js";
import type { Checkout } from "./checkout.js";
import { hasFault } from "./faults.js";
import { abandonedError } from "./pool.js";
import type { ReadOptions } from "./sender.js";

/** With more, a database with many cores would have most of them idle. */
const MOST_READS = 8;
/** A trip takes as many reads as are expected to end within this time. */
const PLANNED_SECONDS = 0.01;
/** No read waits longer than this for the others on its trip. */
const LONGEST_MILLISECONDS = 500;
/** After a trip has failed, reads of its text go alone for this long. */
const REST_MILLISECONDS = 10_000;
const MOST_TEXTS = 1_000;
const MOST_CHARACTERS = 1_000_000;

export interface Carrier {
  readAlone(query: Query, options: ReadOptions): Promise<Result>;
  withSession<T>(options: ReadOptions, work: (checkout: Checkout) => Promise<T>): Promise<T>;
  readonly observe: Observer;
}

interface Read {
  readonly query: Query;
  readonly options: ReadOptions;
  resolve(result: Result | Promise<Result>): void;
}

interface Pace {
  /** What one read took the last time. */
  seconds: number;
  restsUntil: number;
}

/**
 * Sends reads that have the same text, and are asked for at the same time, in one round trip. Each
 * stays a statement of its own, with its own values and rows. They run one after the other, so only
 * a text that has proved quick goes this way, and if a trip fails or drags on, each read goes alone.
 */
export class Trips {
  private waiting: Read[] = [];
  /** Only of the texts that have been asked for at the same time. */
  private readonly paces = new LRUCache<string, Pace>({
    max: MOST_TEXTS,
    maxSize: MOST_CHARACTERS,
    sizeCalculation: (_pace, text) => text.length,
  });

  constructor(private readonly carrier: Carrier) {}

  read(query: Query, options: ReadOptions): Promise<Result> {
    return new Promise((resolve) => {
      if (this.waiting.push({ query, options, resolve }) === 1) process.nextTick(() => this.depart());
    });
  }

  learn(text: string, seconds: number): void {
    const pace = this.paces.get(text);
    if (pace) pace.seconds = seconds;
  }

  private depart(): void {
    const { waiting } = this;
    this.waiting = [];
    const parties = new Map<string, [Read, ...Read[]]>();
    for (const read of waiting) {
      const party = parties.get(read.query.text);
      if (!party) parties.set(read.query.text, [read]);
      else if (goTheSameWay(read.options, party[0].options)) party.push(read);
      else this.sendAlone(read);
    }
    for (const [text, party] of parties) {
      const trips = party.length === 1 ? 1 : Math.ceil(party.length / this.seatsFor(text));
      const length = Math.ceil(party.length / trips);
      for (let at = 0; at < party.length; at += length) {
        const reads = party.slice(at, at + length);
        if (reads.length === 1) this.sendAlone(reads[0] as Read);
        else this.sendTogether(reads);
      }
    }
  }

  private seatsFor(text: string): number {
    const pace = this.paces.get(text);
    if (!pace) this.paces.set(text, { seconds: Number.POSITIVE_INFINITY, restsUntil: 0 });
    if (!pace || performance.now() < pace.restsUntil) return 1;
    return Math.max(1, Math.min(MOST_READS, Math.floor(PLANNED_SECONDS / pace.seconds)));
  }

  private sendAlone({ query, options, resolve }: Read): void {
    resolve(this.carrier.readAlone(query, options));
  }

  /** It never throws. */
  private async sendTogether(reads: readonly Read[]): Promise<void> {
    const [{ query, options }] = reads as [Read];
    const abandoned = (): boolean => reads.every((read) => read.options.abandoned?.());
    try {
      // A failure on the way is not passed on, since it is no proof that this copy of the database is down.
      const results = await this.carrier.withSession({ ...options, abandoned }, (checkout) =>
        this.travel(checkout, reads, abandoned).catch(() => undefined),
      );
      if (!results) return this.disband(reads, query.text);
      for (const [i, { resolve }] of reads.entries()) resolve(results[i] as Result);
    } catch (error) {
      if (hasFault(error, "connection")) return this.disband(reads, query.text);
      // No session came free. To queue again would make them wait for twice the limit.
      for (const { resolve } of reads) resolve(Promise.reject(error));
    }
  }

  private async travel(checkout: Checkout, reads: readonly Read[], abandoned: () => boolean): Promise<Result[]> {
    const [{ options }] = reads as [Read];
    const queries = reads.map((read) => read.query);
    const start = performance.now();
    const results = await checkout.step(
      () => checkout.session.runTogether?.(queries, Boolean(options.readOnly)) as Promise<Result[]>,
      () => performance.now() - start > LONGEST_MILLISECONDS || abandoned(),
    );
    const seconds = (performance.now() - start) / 1000 / reads.length;
    for (const { text } of queries) this.carrier.observe(options.label, text, seconds);
    return results;
  }

  /** Alone, each read has its own error and its own time limit. */
  private disband(reads: readonly Read[], text: string): void {
    const pace = this.paces.get(text);
    if (pace) pace.restsUntil = performance.now() + REST_MILLISECONDS;
    for (const read of reads) {
      if (read.options.abandoned?.()) read.resolve(Promise.reject(abandonedError()));
      else this.sendAlone(read);
    }
  }
}

function goTheSameWay(one: ReadOptions, other: ReadOptions): boolean {
  return one.label === other.label && !one.primary === !other.primary && !one.readOnly === !other.readOnly;
}
