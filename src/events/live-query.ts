import type { Caller } from "../access/caller.js";
import type { Rowset, Statement } from "../catalog/model.js";
import { budgetsOf, overdrawn, Share } from "../common/budget.js";
import { type Limits, limitExceeded } from "../common/limits.js";
import type { ReadWatch } from "../read/reads.js";
import { coverageIn, type Feed } from "./feed.js";
import type { Hub, Stop } from "./hub.js";
import type { Subscriber } from "./subscriber.js";

/** How long the rest of a burst of writes is waited for. */
const SETTLE_MILLISECONDS = 20;
/** Between two reads it rests this long, or twice as long as the last one took. */
const LEAST_REST_MILLISECONDS = 100;

export interface LiveResult {
  /** What the subscribers get. */
  readonly value: unknown;
  /** Equal for two results only if they are. */
  readonly digest: string;
  readonly bytes: number;
  readonly hasErrors: boolean;
}

/** The operation of a `_live` subscription. */
export interface LiveOperation {
  /** Equal for the same document and variables. Undefined if two subscribers must not share a result. */
  readonly signature: string | undefined;
  /** Runs it on the primary, past the caches. */
  read(watch: ReadWatch): Promise<LiveResult>;
}

export interface LiveSettings {
  readonly hub: Hub;
  readonly feeds: readonly Feed[];
  readonly limits: Limits;
  readonly pollSeconds: number;
  /** Puts it in line for a `read`. */
  enqueue(query: LiveQuery): void;
}

/** Equal subscriptions to `_live`. Its reads run one after the other, so no result is older than the last. */
export class LiveQuery {
  /** Each with the digest of the last result that it was given. */
  readonly subscribers = new Map<Subscriber, string | undefined>();
  private readonly watched = new Map<Rowset | Statement, Stop>();
  private readonly share: Share;
  private timer: NodeJS.Timeout | undefined;
  /** When the timer ends, if one is set. */
  private dueAt = Number.POSITIVE_INFINITY;
  private restsUntil = 0;
  private state: "idle" | "queued" | "reading" = "idle";
  private isStale = false;

  constructor(
    private readonly operation: LiveOperation,
    private readonly caller: Caller,
    private readonly settings: LiveSettings,
  ) {
    this.share = new Share(budgetsOf(settings.limits).subscriptions);
  }

  /** Its first result comes from a read that starts after this, and so shows the client's own writes. */
  add(subscriber: Subscriber): void {
    this.subscribers.set(subscriber, undefined);
    this.readIn(0);
  }

  remove(subscriber: Subscriber): void {
    this.subscribers.delete(subscriber);
    if (this.subscribers.size > 0) return;
    clearTimeout(this.timer);
    this.share.release();
    this.keepWatching(new Set());
  }

  readonly wake = (): void => this.readIn(Math.max(SETTLE_MILLISECONDS, this.restsUntil - performance.now()));

  /** It never fails. */
  async read(): Promise<void> {
    if (this.subscribers.size === 0) return;
    [this.state, this.isStale] = ["reading", false];
    const [start, waiting] = [performance.now(), [...this.subscribers.keys()]];
    const read = new Set<Rowset | Statement>();
    let isFollowed = true;
    const watch: ReadWatch = {
      rowsets: (rowsets) => {
        for (const rowset of rowsets) isFollowed = this.watch(rowset, read) && isFollowed;
      },
      statement: (statement) => {
        isFollowed = this.watch(statement, read) && isFollowed;
      },
      unknown: () => {
        isFollowed = false;
      },
    };
    try {
      const result = await this.operation.read(watch);
      isFollowed &&= !result.hasErrors;
      if (this.subscribers.size > 0) this.send(result, waiting);
    } catch (error) {
      for (const subscriber of this.subscribers.keys()) subscriber.end(error as Error);
    }
    this.state = "idle";
    this.keepWatching(this.subscribers.size > 0 ? read : new Set());
    const now = performance.now();
    const rest = Math.max(LEAST_REST_MILLISECONDS, 2 * (now - start));
    this.restsUntil = now + rest;
    if ([...this.subscribers.values()].includes(undefined)) this.readIn(0);
    else if (this.isStale) this.wake();
    else if (!isFollowed) this.readIn(Math.max(rest, 1000 * this.settings.pollSeconds));
  }

  private readIn(milliseconds: number): void {
    const dueAt = performance.now() + milliseconds;
    if (this.state === "reading") this.isStale = true;
    if (this.state !== "idle" || dueAt >= this.dueAt || this.subscribers.size === 0) return;
    clearTimeout(this.timer);
    this.dueAt = dueAt;
    this.timer = setTimeout(() => {
      [this.state, this.dueAt] = ["queued", Number.POSITIVE_INFINITY];
      this.settings.enqueue(this);
    }, milliseconds).unref();
  }

  private send({ value, digest, bytes }: LiveResult, waiting: readonly Subscriber[]): void {
    const { share, subscribers } = this;
    // A slow subscriber holds on to the last result.
    share.release();
    if (!share.take(bytes)) {
      const { limits } = this.settings;
      throw share.isTooLarge
        ? limitExceeded(limits, "responseBytes", "The result is too large")
        : overdrawn("live results");
    }
    const event = { kind: "RESYNC", result: value } as const;
    for (const subscriber of waiting) {
      if (!subscribers.has(subscriber) || subscribers.get(subscriber) === digest) continue;
      subscribers.set(subscriber, digest);
      subscriber.push(event);
    }
  }

  /** Gives whether each change of it will wake this query. */
  private watch(source: Rowset | Statement, read: Set<Rowset | Statement>): boolean {
    const { hub, feeds } = this.settings;
    const isRowset = "lineage" in source;
    if (!this.watched.has(source) && this.state === "reading")
      this.watched.set(source, isRowset ? hub.watch(source, this.caller, this) : hub.watchTags(source.tags, this.wake));
    read.add(source);
    const tags = source.tags.filter((tag) => tag !== source.name);
    const isComplete = isRowset ? source.lineage.isComplete : source.hasAllTags;
    return isComplete && tags.every((tag) => coverageIn(feeds, tag) === "all");
  }

  private keepWatching(kept: ReadonlySet<Rowset | Statement>): void {
    for (const [source, stop] of this.watched) {
      if (kept.has(source)) continue;
      this.watched.delete(source);
      stop();
    }
  }
}
