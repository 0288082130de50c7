import { assertAllowed } from "../access/rules.js";
import type { Catalog, Rowset } from "../catalog/model.js";
import { type Limits, limitExceeded } from "../common/limits.js";
import type { ReadScope } from "../read/reader.js";
import { Audience, type RowChange } from "./audience.js";
import { isWhole, type Notice, type RowsetNotice, rowOf } from "./notice.js";
import { Subscriber } from "./subscriber.js";

const SWEEP_MILLISECONDS = 500;

/** Rowsets that are written, guarded or touched. */
export function liveRowsets({ rowsets, statements }: Catalog): Rowset[] {
  const touched = new Set([...statements.values()].flatMap(({ touches }) => touches));
  return [...rowsets.values()].filter((rowset) => rowset.target || touched.has(rowset));
}

/** The subscribers of one process. */
export class Hub {
  size = 0;
  private readonly audiences = new Map<Rowset, Map<string, Audience>>();
  private sweeper: NodeJS.Timeout | undefined;
  private closed: { error: Error | undefined } | undefined;

  constructor(
    private readonly catalog: Catalog,
    private readonly limits: Limits,
  ) {}

  subscribe(rowset: Rowset, filter: unknown, scope: ReadScope): Subscriber {
    const { caller } = scope;
    assertAllowed(rowset, caller, "read");
    if (this.size >= this.limits.subscribers)
      throw limitExceeded(this.limits, "subscribers", "This process has too many subscribers");
    const candidate = new Audience(rowset, filter, caller);
    const ofRowset = this.audiences.get(rowset) ?? new Map<string, Audience>();
    const audience = ofRowset.get(candidate.signature) ?? candidate;
    this.audiences.set(rowset, ofRowset.set(audience.signature, audience));

    const subscriber: Subscriber = new Subscriber(scope, this.limits, () => {
      audience.subscribers.delete(subscriber);
      if (audience.subscribers.size === 0) ofRowset.delete(audience.signature);
      if (ofRowset.size === 0) this.audiences.delete(rowset);
      if (--this.size === 0) clearInterval(this.sweeper);
    });
    if (this.size++ === 0) this.sweeper = setInterval(() => this.sweep(), SWEEP_MILLISECONDS).unref();
    audience.subscribers.add(subscriber);
    if (this.closed) subscriber.end(this.closed.error);
    return subscriber;
  }

  receive({ written, touched }: Notice): void {
    const altered = new Set([
      ...written.flatMap(({ tags, rows }) => (rows?.every(({ kind }) => kind === "INSERT") ? [] : tags)),
      ...touched.flatMap((name) => this.catalog.rowsets.get(name)?.sourceTags ?? []),
    ]);
    for (const [rowset, audiences] of this.audiences) {
      const changes = touched.includes(rowset.name) ? undefined : this.changesFor(rowset, written);
      for (const audience of audiences.values()) {
        // An old row is judged against the other tables as they are now, which is wrong if this commit changed them too.
        const canJudge = !changes?.some(({ before }) => before) || !audience.otherTags.some((tag) => altered.has(tag));
        if (changes && canJudge) audience.publish(changes);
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

  /** A transport does not always say that its client has gone, and nothing says that a token has expired. */
  private sweep(): void {
    for (const { subscribers } of this.everyAudience()) for (const subscriber of subscribers) subscriber.endIfOver();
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
