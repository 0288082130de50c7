import type { Row } from "../catalog/model.js";
import { budgetsOf } from "../common/budget.js";
import type { Limits } from "../common/limits.js";
import { lengthOf } from "../values/size.js";

/** In how many queues each row waits. Its bytes count once, since they share it. */
const holds = new WeakMap<Row, number>();

/** Items that wait for a slow reader, bounded in number and in the bytes of their rows. */
export class EventQueue<T> {
  private items: T[] = [];
  private bytes = 0;

  constructor(
    private readonly limits: Limits,
    private readonly mostItems: number,
    private readonly rowsOf: (item: T) => readonly (Row | undefined)[],
  ) {}

  get length(): number {
    return this.items.length;
  }

  /** False if there was no room. An empty queue always has some, so a reader that keeps up misses nothing. */
  push(item: T): boolean {
    const { used, size } = budgetsOf(this.limits).events;
    if (this.length > 0 && (this.length >= this.mostItems || this.bytes > size / 2 || used > size)) return false;
    this.items.push(item);
    this.account(item, 1);
    return true;
  }

  take(count = this.length): T[] {
    const taken = this.items.splice(0, count);
    for (const item of taken) this.account(item, -1);
    return taken;
  }

  private account(item: T, sign: 1 | -1): void {
    for (const row of this.rowsOf(item)) {
      if (!row) continue;
      const [bytes, before] = [sign * lengthOf(row), holds.get(row) ?? 0];
      holds.set(row, before + sign);
      this.bytes += bytes;
      if (before === 0 || before + sign === 0) budgetsOf(this.limits).events.used += bytes;
    }
  }
}
