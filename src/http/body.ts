import { isUtf8 } from "node:buffer";
import { badInput, messageOf } from "../common/errors.js";
import { type Limits, limitExceeded } from "../common/limits.js";
import { closingQuote } from "../common/quotes.js";
import { andThen, type MaybePromise } from "../common/scheduling.js";
import { parseJson } from "../values/json.js";
import { HttpError, type Incoming, mediaType } from "./messages.js";

/** Deeper than any real value, and shallow enough for the code that walks one by recursion. */
const DEEPEST_JSON = 200;
/** An empty object takes three bytes to send and some sixty to hold. */
const BYTES_PER_CONTAINER = 20;
/** V8 keeps an object with more keys than this in a hash table, which is slow to make and to walk. */
const FEW_KEYS = 128;
const CONTAINERS_PER_KEY = 5;
const SMALL_TEXT = 256 * 1024;

export function readBytes(incoming: Incoming, limits: Limits): MaybePromise<Buffer> {
  const isTooLarge = Number(incoming.headers["content-length"]) > limits.bodyBytes;
  return andThen(isTooLarge ? undefined : incoming.readBody(limits.bodyBytes), (body) => {
    if (body) return body;
    const { code, message } = limitExceeded(limits, "bodyBytes", "The request is too large");
    throw new HttpError(413, code, message, { connection: "close" });
  });
}

/** Only JSON is taken. A page on another site can send a form or plain text without asking first, but not that. */
export function readJson(incoming: Incoming, limits: Limits, ifEmpty?: unknown): MaybePromise<unknown> {
  if (mediaType(incoming.headers["content-type"]) !== "application/json") {
    throw new HttpError(415, "BAD_USER_INPUT", "Send the body as application/json.");
  }
  return andThen(readBytes(incoming, limits), (body) => {
    if (body.length === 0 && ifEmpty) return ifEmpty;
    if (!isUtf8(body)) throw badInput("The body is not UTF-8.");
    return parseClientJson(body.toString(), "The body", limits);
  });
}

/** `URLSearchParams` would turn bytes that are not UTF-8 into U+FFFD. */
export function parametersOf({ search }: Incoming): URLSearchParams {
  try {
    decodeURIComponent(search.replace(/%(?![\da-f]{2})/gi, ""));
  } catch {
    throw badInput("The query string is not percent-encoded UTF-8.");
  }
  return new URLSearchParams(search);
}

export function parseClientJson(text: string, what: string, limits: Limits): unknown {
  if (text.length > SMALL_TEXT || hasManyContainers(text)) assertWithinLimits(text, what, limits);
  try {
    return parseJson(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  } catch (error) {
    throw badInput(`${what} is not valid JSON: ${messageOf(error)}`);
  }
}

/** A quick count that takes in the brackets within strings too. With no more than these, no limit can be passed. */
function hasManyContainers(text: string): boolean {
  let count = 0;
  for (const bracket of "{[") {
    for (let at = text.indexOf(bracket); at >= 0; at = text.indexOf(bracket, at + 1)) {
      if (++count > DEEPEST_JSON) return true;
    }
  }
  return false;
}

/** Looks at the brackets before any memory is spent on them. */
function assertWithinLimits(text: string, what: string, limits: Limits): void {
  const deepest = Math.max(DEEPEST_JSON, 3 * limits.depth);
  /** How many keys each open list or object has so far. */
  const keys = new Uint32Array(deepest + 1);
  let depth = 0;
  let containersLeft = Math.max(DEEPEST_JSON, limits.bodyBytes / BYTES_PER_CONTAINER);
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') at = closingQuote(text, at);
    else if (character === "}" || character === "]") depth--;
    else if (character === "{" || character === "[") {
      if (++depth > deepest) throw limitExceeded(limits, "depth", `${what} is nested too deeply`);
      if (--containersLeft < 0) throw limitExceeded(limits, "bodyBytes", `${what} holds too many lists and objects`);
      keys[depth] = 0;
    } else if (character === ":" && (keys[depth] as number)++ >= FEW_KEYS) {
      containersLeft -= CONTAINERS_PER_KEY;
      if (containersLeft < 0) throw limitExceeded(limits, "bodyBytes", `${what} holds objects with too many keys`);
    }
  }
}
