import type { Key } from "../catalog/model.js";
import { GatewayError } from "../common/errors.js";
import { currentParents, onBehalfOf, type Parents } from "../common/tracing.js";
import { commonCallerId, type Holder } from "../executor/pool.js";
import { keyName } from "../query/keys.js";

/** One statement that answers many keys. */
export interface Lookup<T> {
  /** Equal for two lookups only if their SQL and all their other values are, claims included. */
  readonly signature: string;
  fetch(keys: readonly Key[], holder: Holder): Promise<T[]>;
}

interface KeyRequest {
  readonly lookup: Lookup<unknown>;
  readonly keys: readonly Key[];
  readonly holder: Holder;
  readonly parents: Parents;
  resolve(answers: unknown[]): void;
  reject(error: unknown): void;
}

/**
 * Merges lookups that have the same signature into one statement, also across HTTP requests.
 * That is safe because a batch is closed before it is
 * sent: nobody is given the answer of a statement that began before they asked. Nothing is kept
 * afterwards, so nothing can go stale.
 */
export class Batcher {
  private waiting: KeyRequest[] = [];

  /** The keys of a whole level of rows are one request, so that no row waits on a promise of its own. */
  load<T>(lookup: Lookup<T>, keys: readonly Key[], holder: Holder): Promise<T[]> {
    if (keys.length === 0) return Promise.resolve([]);
    return new Promise<unknown[]>((resolve, reject) => {
      // Requests and results that arrived together go on side by side, so by the next tick all of them have asked.
      if (this.waiting.push({ lookup, keys, holder, parents: currentParents(), resolve, reject }) === 1)
        process.nextTick(() => this.flush());
    }) as Promise<T[]>;
  }

  private flush(): void {
    const batches = new Map<string, KeyRequest[]>();
    for (const request of this.waiting) {
      const batch = batches.get(request.lookup.signature);
      if (batch) batch.push(request);
      else batches.set(request.lookup.signature, [request]);
    }
    this.waiting = [];
    for (const batch of batches.values()) answer(batch);
  }
}

/** It never throws. */
async function answer(requests: readonly KeyRequest[]): Promise<void> {
  const [{ lookup, holder: first }] = requests as [KeyRequest];
  const keys: Key[] = [];
  const known = new Map<unknown, number>();
  const positionOf = (key: Key): number => {
    const name = keyName(key);
    const position = known.get(name) ?? keys.push(key) - 1;
    known.set(name, position);
    return position;
  };
  try {
    const positions = requests.map((request) => request.keys.map(positionOf));
    const holder: Holder =
      requests.length === 1
        ? first
        : {
            abandoned: () => requests.every((request) => request.holder.abandoned?.()),
            callerId: commonCallerId(requests.map((request) => request.holder)),
          };
    const answers = await onBehalfOf(requests, () => lookup.fetch(keys, holder));
    for (const [i, { resolve }] of requests.entries())
      resolve((positions[i] as number[]).map((position) => answers[position]));
  } catch (error) {
    // One request's bad key, or its many rows, must not fail its neighbours.
    const mayBeAnothers = requests.length > 1 && !isOutage(error);
    for (const request of requests) {
      if (mayBeAnothers) answer([request]);
      else request.reject(error);
    }
  }
}

function isOutage(error: unknown): boolean {
  return error instanceof GatewayError && (error.code === "UNAVAILABLE" || error.code === "TIMEOUT");
}
