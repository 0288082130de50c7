const TICK_MILLISECONDS = 50;

export interface Watched {
  /** Called at each tick, so that it can give up on what it waits for. */
  check(now: number): void;
}

const watched = new Set<Watched>();
let timer: NodeJS.Timeout | undefined;

function tick(): void {
  const now = performance.now();
  for (const entry of watched) entry.check(now);
  if (watched.size > 0) return;
  clearInterval(timer);
  timer = undefined;
}

/** One timer for all that waits on a database: most waits are shorter than making a timer is worth. */
export const watchdog = {
  add(entry: Watched): void {
    watched.add(entry);
    timer ??= setInterval(tick, TICK_MILLISECONDS);
  },
  remove(entry: Watched): void {
    watched.delete(entry);
  },
};
