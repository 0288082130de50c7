import { hash } from "node:crypto";
import type { ExecutionResult } from "graphql";
import type { LiveQueries } from "../events/live-queries.js";
import type { LiveOperation, LiveResult } from "../events/live-query.js";
import type { Subscriber } from "../events/subscriber.js";
import type { ReadWatch } from "../read/reads.js";
import { stringifyJson } from "../values/json.js";
import { packed } from "./event-results.js";
import type { Execution } from "./execution.js";

/** The root value of a subscription as it starts. `_live` takes from it the means to run its own operation. */
export class LiveRoot implements LiveOperation {
  isLive = false;

  constructor(
    readonly signature: string | undefined,
    private readonly renew: () => Execution,
    private readonly execute: (execution: Execution) => Promise<ExecutionResult>,
  ) {}

  start(queries: LiveQueries, execution: Execution): Subscriber {
    this.isLive = true;
    return queries.subscribe(this, execution);
  }

  async read(watch: ReadWatch): Promise<LiveResult> {
    const execution = this.renew();
    execution.watch = watch;
    const result = await this.execute(execution);
    const errors = result.errors?.map(({ message, path }) => [message, path ?? null]) ?? [];
    const text = stringifyJson([result.data ?? null, errors]);
    const digest = hash("sha256", text, "base64");
    return { value: packed(result, execution), digest, bytes: text.length, hasErrors: errors.length > 0 };
  }
}
