import { setTimeout as sleep } from "node:timers/promises";
import { budgetsOf, overdrawn, Share } from "../common/budget.js";
import type { Limits } from "../common/limits.js";
import { andThen } from "../common/scheduling.js";
import type { Incoming } from "./messages.js";

const LARGE_BYTES = 256 * 1024;
const RETRY_MILLISECONDS = 20;

/** Makes a large body wait, unparsed, while others fill the heap. One whose turn does not come is refused. */
export class Admission {
  private share: Share | undefined;

  constructor(private readonly limits: Limits) {}

  static isNeeded({ method, headers }: Incoming): boolean {
    return method === "POST" && !(Number(headers["content-length"]) <= LARGE_BYTES);
  }

  /** The same request, whose body is given only once it is admitted. */
  over(incoming: Incoming): Incoming {
    const admitted = (body: Buffer | undefined): Promise<Buffer | undefined> | Buffer | undefined =>
      this.admit(body?.length ?? 0)?.then(() => body) ?? body;
    return { ...incoming, readBody: (mostBytes) => andThen(incoming.readBody(mostBytes), admitted) };
  }

  /** Undefined for a small body, which never waits. */
  admit(bytes: number): Promise<void> | undefined {
    return bytes > LARGE_BYTES ? this.waitForRoom(bytes) : undefined;
  }

  leave(): void {
    this.share?.release();
  }

  private async waitForRoom(bytes: number): Promise<void> {
    const deadline = performance.now() + this.limits.statementSeconds * 1000;
    this.share = new Share(budgetsOf(this.limits).bodies);
    while (!this.share.take(bytes)) {
      this.share.release();
      if (performance.now() > deadline) throw overdrawn("requests");
      await sleep(RETRY_MILLISECONDS);
    }
  }
}
