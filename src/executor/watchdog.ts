const TICK_MILLISECONDS = 50;

export interface Watched {
  /** Called at each tick, so that it can give up on what it waits for. */
  check(now: number): void;
}

/**
 * Not a Set. A long-lived Set that churns leaves a chain of old tables behind, which carries every
 * request that passed through it into V8's old generation.
 */
const watched: Watched[] = [];
let timer: NodeJS.Timeout | undefined;

function tick(): void {
  const now = performance.now();
  for (const entry of [...watched]) entry.check(now);
  if (watched.length > 0) return;
  clearInterval(timer);
  timer = undefined;
}

export function remove<T>(list: T[], entry: T): void {
  const at = list.indexOf(entry);
  if (at >= 0) list.splice(at, 1);
}

/** One timer for all that waits on a database: most waits are shorter than making a timer is worth. */
export const watchdog = {
  add(entry: Watched): void {
    watched.push(entry);
    timer ??= setInterval(tick, TICK_MILLISECONDS);
  },
  remove: (entry: Watched): void => remove(watched, entry),
};
