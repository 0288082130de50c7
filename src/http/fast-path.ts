import { LRUCache } from "lru-cache";
import type { Telemetry } from "../common/telemetry.js";
import { presentError } from "../graphql/errors.js";
import type { Execution } from "../graphql/execution.js";
import type { Operations } from "../graphql/operations.js";
import { isRecord, stringifyJson } from "../values/json.js";
import type { Params } from "./graphql-params.js";
import type { Incoming, Reply } from "./messages.js";

const MOST_ACCEPT_HEADERS = 100;
const PARAMS: ReadonlySet<string> = new Set(["query", "variables", "operationName", "extensions"]);

/**
 * Answers a plain POST of a document that is known to be valid, without Yoga's pipeline, which
 * costs more than a small query does. It decides nothing by itself: whatever is new or wrong
 * goes to Yoga, and even the reply's content type is the one that Yoga chose before.
 */
export class FastPath {
  private readonly contentTypes = new LRUCache<string, string>({ max: MOST_ACCEPT_HEADERS });

  constructor(
    private readonly operations: Operations,
    private readonly telemetry: Telemetry,
  ) {}

  /** Undefined if nothing has run, and Yoga must take the request. */
  async answer({ method, headers }: Incoming, params: Params, execution: Execution): Promise<Reply | undefined> {
    const contentType = this.contentTypes.get(headers.accept ?? "");
    const { query, variables, operationName } = params;
    if (method !== "POST" || !contentType || !isOrdinary(params)) return undefined;
    const result = await this.operations.executeKnown(
      query as string,
      (operationName as string | null) ?? undefined,
      (variables as Params | null) ?? {},
      execution,
    );
    if (!result || !("data" in result)) return undefined;
    this.telemetry.fastPath.inc();
    const reply = result.errors
      ? { ...result, errors: result.errors.map((error) => presentError(error, this.telemetry.logger)) }
      : result;
    return { status: 200, headers: { "content-type": contentType }, body: stringifyJson(reply) };
  }

  learn({ headers }: Incoming, { status, body, headers: { "content-type": contentType } }: Reply): void {
    if (status === 200 && typeof body === "string" && contentType)
      this.contentTypes.set(headers.accept ?? "", contentType);
  }
}

function isOrdinary(params: Params): boolean {
  for (const name in params) if (!PARAMS.has(name)) return false;
  const { query, variables, operationName, extensions } = params;
  return (
    typeof query === "string" &&
    typeof (operationName ?? "") === "string" &&
    isRecord(variables ?? params) &&
    isRecord(extensions ?? params)
  );
}
