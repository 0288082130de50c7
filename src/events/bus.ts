import type { Cache } from "../read/cache.js";
import type { Commit, CommitListener } from "../sync/commit/commit.js";
import type { Hub } from "./hub.js";
import { type Notice, noticeOf } from "./notice.js";
import type { LinkListener, RedisLink } from "./redis-link.js";

/** Carries each commit to the caches and the subscribers: of this process, and through Redis of the others. */
export class Bus implements CommitListener, LinkListener {
  constructor(
    private readonly cache: Cache,
    private readonly hub: Hub,
    private readonly link: RedisLink | undefined,
    /** The buses of this process. During a reload there are two, and a write may end on the old one. */
    private readonly local: Set<Bus>,
    private readonly isCaching: boolean,
  ) {
    local.add(this);
    link?.listeners.add(this);
    cache.enabled = link?.isUp ?? true;
  }

  committed(commit: Commit): Promise<void> | undefined {
    const hasListeners = this.link !== undefined || [...this.local].some((bus) => bus.isCaching || bus.hub.size > 0);
    if (!hasListeners) return undefined;
    const notice = noticeOf(commit);
    for (const bus of this.local) bus.receive(notice);
    return this.link?.publish(notice);
  }

  receive(notice: Notice): void {
    this.cache.flush(notice.flush);
    this.hub.receive(notice);
  }

  lost(): void {
    this.cache.enabled = false;
  }

  recovered(): void {
    this.cache.flushAll();
    this.cache.enabled = true;
    this.hub.resyncAll();
  }

  close(): void {
    this.local.delete(this);
    this.link?.listeners.delete(this);
  }
}
