import { PerformanceObserver } from "node:perf_hooks";
import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

const MOST_YOUNG_BYTES = 48 * 1024 * 1024;

/** Suits V8's heap to a server, whose objects die with their request. Only the command does this, never the library. */
export function tuneHeap(): void {
  // V8 may decide that what a request allocates is long-lived, and then memory doubles and pauses grow.
  setFlagsFromString("--no-allocation-site-pretenuring");
  if (`${process.execArgv} ${process.env.NODE_OPTIONS}`.includes("semi-space")) return;

  // On a large machine the young generation grows to 128 MB. Its limit is fixed at start, but its growth is not.
  let isCapped = false;
  new PerformanceObserver(() => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space");
    if (isCapped === (young?.space_size ?? 0) >= MOST_YOUNG_BYTES) return;
    isCapped = !isCapped;
    setFlagsFromString(`--semi-space-growth-factor=${isCapped ? 1 : 2}`);
  }).observe({ entryTypes: ["gc"] });
}

/** By default the old generation may grow to four times what is live. That suits the start, which keeps what it makes. */
export function limitHeapGrowth(): void {
  setFlagsFromString("--heap-growing-percent=50");
}
