import DataLoader from "dataloader";
import type { Key } from "../catalog/model.js";
import { GatewayError } from "../common/errors.js";
import type { Abandoned } from "../executor/pool.js";
import { keyText } from "../query/keys.js";

/** One statement that answers many keys. */
export interface Lookup<T> {
  /** Equal for two lookups only if their SQL and all their other values are, claims included. */
  readonly signature: string;
  fetch(keys: readonly Key[], abandoned: Abandoned): Promise<T[]>;
}

interface Demand {
  readonly lookup: Lookup<unknown>;
  readonly keys: readonly Key[];
  readonly abandoned: Abandoned | undefined;
}

/**
 * Merges like lookups, also across requests. That is safe because a batch is closed before it is
 * sent: nobody is given the answer of a statement that began before they asked. Nothing is kept
 * afterwards, so nothing can go stale.
 */
export class Batcher {
  private readonly loader = new DataLoader<Demand, unknown>(async (demands) => answer(demands), {
    cache: false,
    // After the poll phase, so that all requests that arrived together share a batch.
    batchScheduleFn: setImmediate,
  });

  /** A whole level of rows is one demand, so that no row waits on a promise of its own. */
  load<T>(lookup: Lookup<T>, keys: readonly Key[], abandoned: Abandoned | undefined): Promise<T[]> {
    return keys.length === 0 ? Promise.resolve([]) : (this.loader.load({ lookup, keys, abandoned }) as Promise<T[]>);
  }
}

/** Gives a promise for each demand, so that a slow batch holds up no other. */
function answer(demands: readonly Demand[]): Promise<unknown[]>[] {
  const batches = new Map<string, Batch>();
  const places = demands.map((demand) => {
    const batch = batches.get(demand.lookup.signature) ?? new Batch(demand.lookup);
    batches.set(demand.lookup.signature, batch);
    return { batch, positions: batch.add(demand) };
  });
  return places.map(({ batch, positions }, i) =>
    batch.send().then(
      (answers) => positions.map((position) => answers[position]),
      (error: unknown) => {
        // One demand's bad key, or its many rows, must not fail its neighbours.
        const mayBeAnothers = batch.demands.length > 1 && !isOutage(error);
        return mayBeAnothers ? answer([demands[i] as Demand])[0] : Promise.reject(error);
      },
    ),
  ) as Promise<unknown[]>[];
}

function isOutage(error: unknown): boolean {
  return error instanceof GatewayError && (error.code === "UNAVAILABLE" || error.code === "TIMEOUT");
}

class Batch {
  readonly demands: Demand[] = [];
  private readonly keys: Key[] = [];
  private readonly positions = new Map<string, number>();
  private sent: Promise<unknown[]> | undefined;

  constructor(private readonly lookup: Lookup<unknown>) {}

  add(demand: Demand): number[] {
    this.demands.push(demand);
    return demand.keys.map((key) => {
      const text = keyText(key);
      let position = this.positions.get(text);
      if (position === undefined) {
        position = this.keys.push(key) - 1;
        this.positions.set(text, position);
      }
      return position;
    });
  }

  send(): Promise<unknown[]> {
    this.sent ??= this.lookup.fetch(this.keys, () => this.demands.every(({ abandoned }) => abandoned?.()));
    return this.sent;
  }
}
