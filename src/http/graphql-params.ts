import { badInput } from "../common/errors.js";
import type { Limits } from "../common/limits.js";
import { andThen, type MaybePromise } from "../common/scheduling.js";
import { isRecord } from "../values/json.js";
import { parametersOf, parseClientJson, readJson } from "./body.js";
import type { Incoming } from "./messages.js";

/** The fields of a GraphQL request. Their types are still the client's choice. */
export type Params = Readonly<Record<string, unknown>>;

export function readParams(incoming: Incoming, limits: Limits): MaybePromise<Params> {
  if (incoming.method === "POST") {
    return andThen(readJson(incoming, limits), (body) => {
      if (isRecord(body)) return body;
      throw badInput("The body must be one JSON object, with the operation in `query`.");
    });
  }
  const isJson = (name: string): boolean => name === "variables" || name === "extensions";
  const entries = [...parametersOf(incoming)].filter(([, text]) => text !== "");
  return Object.fromEntries(
    entries.map(([name, text]) => [name, isJson(name) ? parseClientJson(text, name, limits) : text]),
  );
}
