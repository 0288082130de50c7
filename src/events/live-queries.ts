import { type Caller, claimOf } from "../access/caller.js";
import type { Catalog } from "../catalog/model.js";
import { limitExceeded } from "../common/limits.js";
import type { ReadScope } from "../read/reads.js";
import { claimsIn } from "../sync/receipts/identity.js";
import { stringifyJson } from "../values/json.js";
import { type LiveOperation, LiveQuery, type LiveSettings } from "./live-query.js";
import type { Subscriber } from "./subscriber.js";

/** The live queries of one process. Only a few of them read at a time, in the order in which they came due. */
export class LiveQueries {
  private readonly queries = new Map<string | symbol, LiveQuery>();
  private readonly due = new Set<LiveQuery>();
  private readonly settings: LiveSettings;
  /** The claims on which a result can depend. Undefined for all. */
  private readonly claims: readonly string[] | undefined;
  private reading = 0;

  /** `hasCode` says that the application's own resolvers are in the schema, which get all claims. */
  constructor(catalog: Catalog, hasCode: boolean, settings: Omit<LiveSettings, "enqueue">) {
    this.settings = { ...settings, enqueue: (query) => this.enqueue(query) };
    const takesAll = [...catalog.databases.values()].some(({ session }) => session?.takesAllClaims);
    this.claims = hasCode || takesAll ? undefined : claimsOfReads(catalog);
  }

  subscribe(operation: LiveOperation, scope: ReadScope): Subscriber {
    const { queries, settings } = this;
    const key = operation.signature === undefined ? Symbol() : this.keyOf(scope.caller) + operation.signature;
    if (!queries.has(key) && queries.size >= settings.limits.liveQueries)
      throw limitExceeded(settings.limits, "liveQueries", "This process has too many distinct live queries");
    return settings.hub.admit(scope, (subscriber) => {
      const query = queries.get(key) ?? new LiveQuery(operation, scope.caller, settings);
      queries.set(key, query);
      query.add(subscriber);
      return () => {
        query.remove(subscriber);
        if (query.subscribers.size === 0) queries.delete(key);
      };
    });
  }

  wakeAll(): void {
    for (const query of this.queries.values()) query.wake();
  }

  /** The users of a tenant share a query, unless some read tells them apart. */
  private keyOf({ trusted, roles, claims }: Caller): string {
    return stringifyJson([
      trusted,
      [...roles].sort(),
      this.claims?.map((name) => claimOf(claims, name) ?? null) ?? claims,
    ]);
  }

  private enqueue(query: LiveQuery): void {
    this.due.add(query);
    if (this.reading < this.settings.limits.liveReads) this.work();
  }

  private async work(): Promise<void> {
    this.reading++;
    for (const query of this.due) {
      this.due.delete(query);
      await query.read();
    }
    this.reading--;
  }
}

function claimsOfReads({ databases, rowsets, statements }: Catalog): string[] {
  const ofRowsets = [...rowsets.values()].flatMap(({ source, count, computed, access }) => [
    ...(typeof source === "string" ? [] : [source]),
    ...(count ? [count] : []),
    ...computed.flatMap((column) => column.computed ?? []),
    ...(access?.rules.read.values() ?? []),
  ]);
  const ofQueries = [...statements.values()].flatMap(({ kind, steps }) => (kind === "query" ? steps : []));
  const ofSessions = [...databases.values()].flatMap(({ session }) => session?.claims ?? []);
  return [...new Set([...claimsIn([...ofRowsets, ...ofQueries]), ...ofSessions])];
}
