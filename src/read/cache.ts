import { LRUCache } from "lru-cache";
import { sizeOf } from "../values/size.js";

interface Entry {
  readonly value: unknown;
  readonly tags: readonly string[];
  /** The clock when the read began. */
  readonly began: number;
}

/** How one read may use the cache. */
export interface CachePolicy {
  readonly seconds: number;
  /** The tables and rowsets that it depends on. */
  readonly tags: readonly string[];
  /** Reads past the entry, and replaces it. */
  readonly fresh: boolean;
}

/**
 * Results by their SQL and its values, so that callers under different rules never share one. A flush
 * removes nothing: it notes the time, and an entry counts only if its read began later. So a read
 * that was under way during a write cannot put the old row back.
 */
export class Cache {
  /** Turned off while flushes from other processes could be missed. */
  enabled = true;
  private readonly entries: LRUCache<string, Entry>;
  private readonly flushed = new Map<string, number>();
  private allFlushed = 0;
  private clock = 0;

  constructor(mostBytes: number) {
    this.entries = new LRUCache({
      maxSize: mostBytes,
      sizeCalculation: ({ value }, key) => 200 + sizeOf(key) + sizeOf(value),
    });
  }

  flush(tags: readonly string[]): void {
    for (const tag of tags) this.flushed.set(tag, ++this.clock);
  }

  flushAll(): void {
    this.allFlushed = ++this.clock;
    this.entries.clear();
  }

  /** Gives a value for each key. `load` gets the positions of those that are not in the cache. */
  async through<T>(
    keys: readonly string[],
    { seconds, tags, fresh }: CachePolicy,
    load: (missing: readonly number[]) => Promise<T[]>,
  ): Promise<T[]> {
    const values = keys.map((key) => {
      const entry = fresh ? undefined : this.entries.get(key);
      return entry && this.holds(entry) ? (entry.value as T) : undefined;
    });
    const missing = values.flatMap((value, i) => (value === undefined ? i : []));
    if (missing.length === 0) return values as T[];
    const [began, start] = [this.clock, performance.now()];
    for (const [i, value] of (await load(missing)).entries()) {
      const position = missing[i] as number;
      const entry = { value, tags, began };
      values[position] = value;
      if (this.holds(entry))
        this.entries.set(keys[position] as string, entry, { ttl: Math.ceil(seconds * 1000), start });
    }
    return values as T[];
  }

  private holds({ tags, began }: Entry): boolean {
    return this.enabled && began >= this.allFlushed && tags.every((tag) => began >= (this.flushed.get(tag) ?? 0));
  }
}
