import { type Caller, expiryOf } from "../access/caller.js";
import { assertMayReach } from "../access/rules.js";
import type { Catalog, Rowset } from "../catalog/model.js";
import { GatewayError } from "../errors.js";
import { type Limits, limitExceeded } from "../limits.js";
import { Audience, type RowChange } from "./audience.js";
import { isWhole, type Notice, type RowsetNotice, rowOf } from "./notice.js";
import { Subscriber } from "./subscriber.js";

const LONGEST_TIMER = 2 ** 31 - 1;

/** Rowsets that are written, guarded or touched. */
export function liveRowsets({ rowsets, statements }: Catalog): Rowset[] {
  const touched = new Set([...statements.values()].flatMap(({ touches }) => touches));
  return [...rowsets.values()].filter((rowset) => rowset.target || touched.has(rowset));
}

/** The subscribers of one process. */
export class Hub {
  size = 0;
  private readonly audiences = new Map<Rowset, Map<string, Audience>>();
  private closed: { error: Error | undefined } | undefined;

  constructor(
    private readonly catalog: Catalog,
    private readonly limits: Limits,
  ) {}

  subscribe(rowset: Rowset, filter: unknown, caller: Caller): Subscriber {
    assertMayReach(rowset, caller, "read");
    if (this.size >= this.limits.subscribers)
      throw limitExceeded(this.limits, "subscribers", "This process has too many subscribers");
    const candidate = new Audience(rowset, filter, caller);
    const ofRowset = this.audiences.get(rowset) ?? new Map<string, Audience>();
    const audience = ofRowset.get(candidate.signature) ?? candidate;
    this.audiences.set(rowset, ofRowset.set(audience.signature, audience));

    let timer: NodeJS.Timeout | undefined;
    const subscriber: Subscriber = new Subscriber(this.limits.subscriberEvents, () => {
      clearTimeout(timer);
      this.size--;
      audience.subscribers.delete(subscriber);
      if (audience.subscribers.size === 0) ofRowset.delete(audience.signature);
      if (ofRowset.size === 0) this.audiences.delete(rowset);
    });
    const watchExpiry = (): void => {
      const left = expiryOf(caller) - Date.now();
      if (left <= 0)
        subscriber.end(new GatewayError("UNAUTHENTICATED", "The token has expired. Subscribe again with a new one."));
      else if (Number.isFinite(left)) timer = setTimeout(watchExpiry, Math.min(left, LONGEST_TIMER)).unref();
    };
    this.size++;
    audience.subscribers.add(subscriber);
    watchExpiry();
    if (this.closed) subscriber.end(this.closed.error);
    return subscriber;
  }

  hear({ written, touched }: Notice): void {
    for (const [rowset, audiences] of this.audiences) {
      const changes = touched.includes(rowset.name) ? undefined : this.changesFor(rowset, written);
      for (const audience of audiences.values()) {
        if (changes) audience.tell(changes);
        else audience.resync();
      }
    }
  }

  resyncAll(): void {
    for (const audience of this.everyAudience()) audience.resync();
  }

  close(error?: Error): void {
    this.closed ??= { error };
    for (const { subscribers } of this.everyAudience()) for (const subscriber of subscribers) subscriber.end(error);
  }

  private everyAudience(): Audience[] {
    return [...this.audiences.values()].flatMap((audiences) => [...audiences.values()]);
  }

  /** Undefined if the rowset's rows may have changed in a way that the notice does not show. */
  private changesFor(rowset: Rowset, written: readonly RowsetNotice[]): RowChange[] | undefined {
    const changes: RowChange[] = [];
    for (const { rowset: name, tags, rows } of written) {
      // The name alone is not enough: a statement may have run on another connection.
      const read = name === rowset.name ? rowset.tags : rowset.sourceTags;
      if (!tags.some((tag) => read.includes(tag))) continue;
      const hasSameRows =
        name === rowset.name || (rowset.table !== undefined && this.catalog.rowsets.get(name)?.table === rowset.table);
      if (
        !rows ||
        !hasSameRows ||
        !rows.every(({ before, after }) => isWhole(before, rowset) && isWhole(after, rowset))
      )
        return undefined;
      for (const { kind, before, after } of rows) {
        const change = { kind, before: rowOf(before, rowset), after: rowOf(after, rowset) };
        // Through another rowset, a write may change what is the key of this one.
        if (
          change.before &&
          change.after &&
          rowset.key.some(({ index }) => change.before?.[index] !== change.after?.[index])
        )
          return undefined;
        changes.push(change);
      }
    }
    return changes;
  }
}
