import { LRUCache } from "lru-cache";
import { sizeOf } from "../values/size.js";

/** Where other processes can find a snapshot. No method fails: a store that is down just holds nothing. */
export interface SharedLists {
  putList(key: string, items: readonly string[], seconds: number): Promise<void>;
  /** The items from `start` up to `end`, or fewer if the list is gone. */
  getList(key: string, start: number, end: number): Promise<string[]>;
  dropList(key: string): void;
}

/** Lists of rows, each as JSON. Each process keeps those that it made within `mostBytes`, and drops from the shared store what it evicts. */
export class Snapshots {
  private readonly own: LRUCache<string, readonly string[]>;

  constructor(
    mostBytes: number,
    private readonly shared: SharedLists | undefined,
  ) {
    this.own = new LRUCache({
      maxSize: mostBytes,
      sizeCalculation: (items) => sizeOf(items),
      ttlAutopurge: true,
      dispose: (_items, key, reason) => reason === "evict" && shared?.dropList(key),
    });
  }

  /** False if it is too large to keep. */
  async put(key: string, items: readonly string[], seconds: number): Promise<boolean> {
    this.own.set(key, items, { ttl: Math.ceil(seconds * 1000) });
    if (!this.own.has(key)) return false;
    await this.shared?.putList(key, items, seconds);
    return true;
  }

  /** Undefined if it has expired. The range is not empty. */
  async get(key: string, start: number, end: number): Promise<readonly string[] | undefined> {
    const items = this.own.get(key)?.slice(start, end) ?? (await this.shared?.getList(key, start, end));
    return items?.length === end - start ? items : undefined;
  }
}
