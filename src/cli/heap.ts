import { PerformanceObserver } from "node:perf_hooks";
import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

/** It grows by doubling, so this stops it at 32 MB. Less would slow down large replies. */
const MOST_YOUNG_BYTES = 24 * 1024 * 1024;

// V8's defaults suit neither a start nor a server. Only the command changes them, never the library.

/** On a large machine the young generation grows to 128 MB. Its limit is fixed before we run, but its growth is not. */
export function capYoungGeneration(): void {
  if (`${process.execArgv} ${process.env.NODE_OPTIONS}`.includes("semi-space")) return;

  let isCapped = false;
  new PerformanceObserver(() => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space");
    if (isCapped === (young?.space_size ?? 0) >= MOST_YOUNG_BYTES) return;
    isCapped = !isCapped;
    setFlagsFromString(`--semi-space-growth-factor=${isCapped ? 1 : 2}`);
  }).observe({ entryTypes: ["gc"] });
}

/** What a start allocates would otherwise pile up to four times what is live, and the process would keep that size. */
export function tuneForStart(): void {
  setFlagsFromString("--heap-growing-percent=50");
}

/** Call it once the gateway has started: what the start allocates lives long, and what a request allocates does not. */
export function tuneForRequests(): void {
  // V8 may decide that what a request allocates is long-lived, and then memory doubles and pauses grow.
  setFlagsFromString("--no-allocation-site-pretenuring");
  setFlagsFromString("--heap-growing-percent=30");
}
