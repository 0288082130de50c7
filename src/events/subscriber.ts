import { expiryOf } from "../access/caller.js";
import type { Row } from "../catalog/model.js";
import { GatewayError } from "../common/errors.js";
import type { Limits } from "../common/limits.js";
import type { ReadScope } from "../read/reads.js";
import { EventQueue } from "./event-queue.js";

export const CHANGE_KINDS = ["INSERT", "UPDATE", "DELETE", "LEFT", "RESYNC"] as const;

/** All subscribers of one audience get the very same object. */
export interface ChangeEvent {
  readonly kind: (typeof CHANGE_KINDS)[number];
  readonly nodeId?: string;
  readonly row?: Row | undefined;
  /** For a live query, whose every event is a RESYNC: the result that replaces all before it. */
  readonly result?: unknown;
}

const DONE = { done: true, value: undefined } as const;

/** The events that wait for one client. */
export class Subscriber implements AsyncIterableIterator<ChangeEvent> {
  private readonly buffer: EventQueue<ChangeEvent>;
  private wake: (() => void) | undefined;
  private ending: { error: Error | undefined } | undefined;

  constructor(
    private readonly scope: ReadScope,
    limits: Limits,
    private readonly onEnd: () => void,
  ) {
    this.buffer = new EventQueue(limits, limits.subscriberEvents, ({ row }) => [row]);
  }

  endIfOver(): void {
    if (this.scope.abandoned?.()) this.end();
    else if (Date.now() >= expiryOf(this.scope.caller))
      this.end(new GatewayError("UNAUTHENTICATED", "The token has expired. Subscribe again with a new one."));
  }

  push(event: ChangeEvent): void {
    this.endIfOver();
    if (this.ending) return;
    // A client that has to read again has no use for what came before.
    if (event.kind === "RESYNC" || !this.buffer.push(event)) {
      this.buffer.take();
      this.buffer.push(event.kind === "RESYNC" ? event : { kind: "RESYNC" });
    }
    this.wake?.();
  }

  /** With an error, that is the last thing that the client gets. */
  end(error?: Error): void {
    if (this.ending) return;
    this.ending = { error };
    this.buffer.take();
    this.onEnd();
    this.wake?.();
  }

  async next(): Promise<IteratorResult<ChangeEvent>> {
    while (this.buffer.length === 0 && !this.ending) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    const [value] = this.buffer.take(1);
    if (value) return { value };
    const error = this.ending?.error;
    this.ending = { error: undefined };
    return error ? Promise.reject(error) : DONE;
  }

  async return(): Promise<IteratorResult<ChangeEvent>> {
    this.end();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
