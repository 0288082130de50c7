import type { Caller } from "../access/caller.js";
import { assertAllowed } from "../access/rules.js";
import type { Catalog, Rowset } from "../catalog/model.js";
import { type Limits, limitExceeded } from "../common/limits.js";
import type { Database } from "../executor/database.js";
import type { ReadScope } from "../read/reads.js";
import { Audience } from "./audience.js";
import { Dispatcher } from "./dispatcher.js";
import { EventFinder } from "./event-finder.js";
import { Subscriber } from "./subscriber.js";
import { Viewpoint, type Watcher } from "./viewpoint.js";
import type { Write } from "./writes.js";

const SWEEP_MILLISECONDS = 500;

/** Rowsets that are written, guarded or touched, and all whose connection has a feed. */
export function rowsetsWithEvents(
  { rowsets, statements }: Catalog,
  hasFeed: (database: Database) => boolean,
): Rowset[] {
  const touched = new Set([...statements.values()].flatMap(({ touches }) => touches));
  return [...rowsets.values()].filter(
    (rowset) => rowset.target || touched.has(rowset) || (hasFeed(rowset.database) && rowset.defaultInputs),
  );
}

/** Undoes what the call that gave it has done. */
export type Stop = () => void;

/** The subscribers of one process. */
export class Hub {
  private readonly subscribers = new Set<Subscriber>();
  private readonly dispatchers = new Map<Database, Dispatcher>();
  private readonly tagWatchers = new Map<Watcher, readonly string[]>();
  private readonly stops = new WeakMap<Audience, readonly Stop[]>();
  private sweeper: NodeJS.Timeout | undefined;
  private closed: { error: Error | undefined } | undefined;

  constructor(
    catalog: Catalog,
    private readonly limits: Limits,
  ) {
    for (const database of catalog.databases.values())
      this.dispatchers.set(database, new Dispatcher(database, catalog));
  }

  get size(): number {
    return this.subscribers.size;
  }

  subscribe(rowset: Rowset, filter: unknown, scope: ReadScope): Subscriber {
    const { caller } = scope;
    assertAllowed(rowset, caller, "read");
    const finder = new EventFinder(rowset, filter, caller);
    return this.admit(scope, (subscriber) => {
      const [{ audiences }, leave] = this.enter(rowset, caller);
      const audience = audiences.get(finder.signature) ?? this.audienceOf(finder, caller);
      audiences.set(finder.signature, audience);
      audience.subscribers.add(subscriber);
      return () => {
        audience.subscribers.delete(subscriber);
        if (audience.subscribers.size > 0) return;
        audiences.delete(finder.signature);
        for (const stop of this.stops.get(audience) ?? []) stop();
        leave();
      };
    });
  }

  /** Makes a subscriber, and counts it until it ends. `join` hands it to whatever feeds it. */
  admit(scope: ReadScope, join: (subscriber: Subscriber) => Stop): Subscriber {
    const { subscribers, limits } = this;
    if (subscribers.size >= limits.subscribers)
      throw limitExceeded(limits, "subscribers", "This process has too many subscribers");
    const subscriber: Subscriber = new Subscriber(scope, limits, () => {
      leave();
      subscribers.delete(subscriber);
      if (subscribers.size === 0) clearInterval(this.sweeper);
    });
    const leave = join(subscriber);
    if (subscribers.size === 0) this.sweeper = setInterval(() => this.sweep(), SWEEP_MILLISECONDS).unref();
    subscribers.add(subscriber);
    if (this.closed) subscriber.end(this.closed.error);
    return subscriber;
  }

  /** Wakes the watcher for each write that may change what this caller sees of a rowset. */
  watch(rowset: Rowset, caller: Caller, watcher: Watcher): Stop {
    const [{ watchers }, leave] = this.enter(rowset, caller);
    watchers.add(watcher);
    return () => {
      watchers.delete(watcher);
      leave();
    };
  }

  /** Wakes the watcher for each write to these tables. */
  watchTags(tags: readonly string[], wake: () => void): Stop {
    const watcher = { wake };
    if (tags.length > 0) this.tagWatchers.set(watcher, tags);
    return () => void this.tagWatchers.delete(watcher);
  }

  /** Takes the writes of one commit. */
  receive(writes: readonly Write[]): void {
    if (writes.length === 0) return;
    for (const dispatcher of this.dispatchers.values()) dispatcher.receive(writes);
    for (const [watcher, watched] of this.tagWatchers)
      if (writes.some(({ tags }) => tags.some((tag) => watched.includes(tag)))) watcher.wake();
  }

  resync(database?: Database): void {
    for (const [each, dispatcher] of this.dispatchers) if (!database || each === database) dispatcher.resync();
    for (const watcher of this.tagWatchers.keys()) watcher.wake();
  }

  close(error?: Error): void {
    this.closed ??= { error };
    for (const subscriber of this.subscribers) subscriber.end(error);
  }

  /** Gives the caller's viewpoint, and the function that drops it if it has become empty. */
  private enter(rowset: Rowset, caller: Caller): [Viewpoint, Stop] {
    const { viewpoints } = this.dispatchers.get(rowset.database) as Dispatcher;
    const candidate = new Viewpoint(rowset, caller);
    const ofRowset = viewpoints.get(rowset) ?? new Map<string, Viewpoint>();
    const viewpoint = ofRowset.get(candidate.signature) ?? candidate;
    viewpoints.set(rowset, ofRowset.set(viewpoint.signature, viewpoint));
    const leave = (): void => {
      if (viewpoint.isEmpty) ofRowset.delete(viewpoint.signature);
      if (ofRowset.size === 0) viewpoints.delete(rowset);
    };
    return [viewpoint, leave];
  }

  /** A write to a row that a filter reads may move any number of rows into it or out of it. */
  private audienceOf(finder: EventFinder, caller: Caller): Audience {
    const audience = new Audience(finder, this.limits);
    const wake = (): void => audience.resync();
    const stops = [...finder.filterReads].map(([other, columns]) => this.watch(other, caller, { columns, wake }));
    this.stops.set(audience, [...stops, this.watchTags(finder.filterTags, wake)]);
    return audience;
  }

  /** A transport does not always say that its client has gone, and nothing says that a token has expired. */
  private sweep(): void {
    for (const subscriber of this.subscribers) subscriber.endIfOver();
  }
}
