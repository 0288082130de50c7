import { interruption } from "./lifetime.js";

const TIMEOUT_MILLISECONDS = 30_000;

/** Sends one operation and gives its `data`. Any other outcome is a failure. */
export async function ask(server, { query, variables, authorization }) {
  interruption.throwIfAborted();
  const response = await fetch(server.url, {
    method: "POST",
    headers: { "content-type": "application/json", ...(authorization && { authorization }) },
    body: JSON.stringify({ query, variables }),
    signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS),
  });
  const text = await response.text();
  if (response.ok && !text.includes('"errors"')) return JSON.parse(text).data;
  throw new Error(`${server.name} answered ${response.status}: ${text.slice(0, 500)}`);
}
