import { createClient } from "graphql-ws";
import { onTestFinished, vi } from "vitest";
import WebSocket from "ws";

export async function metric({ origin }, name) {
  return Number(new RegExp(`^${name}\\S* (\\d+)`, "m").exec(await (await fetch(`${origin}/metrics`)).text())?.[1]);
}

export function socketClient({ origin, headers }, options) {
  const client = createClient({
    url: `${origin.replace("http", "ws")}/graphql`,
    webSocketImpl: WebSocket,
    connectionParams: headers,
    retryAttempts: 0,
    ...options,
  });
  onTestFinished(() => client.dispose().catch?.(() => {}));
  return client;
}

const TRANSPORTS = {
  SSE(api, payload, feed) {
    const leaving = new AbortController();
    const headers = { ...api.headers, "content-type": "application/json", accept: "text/event-stream" };
    (async () => {
      const response = await fetch(`${api.origin}/graphql`, {
        method: "POST",
        headers,
        body: JSON.stringify(payload),
        signal: leaving.signal,
      });
      let text = "";
      for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
        const messages = (text + chunk).split("\n\n");
        text = messages.pop();
        for (const message of messages)
          if (message.startsWith("event: next")) feed.results.push(JSON.parse(message.split("data: ")[1]));
      }
    })()
      .catch(() => {})
      .then(feed.end);
    return () => leaving.abort();
  },
  WebSocket(api, payload, feed) {
    const error = (errors) => {
      if (Array.isArray(errors)) feed.results.push({ errors });
      feed.end();
    };
    return socketClient(api).subscribe(payload, {
      next: (result) => feed.results.push(result),
      error,
      complete: feed.end,
    });
  },
};

export const TRANSPORT_NAMES = Object.keys(TRANSPORTS);

/** Subscribes, and waits until the gateway has the subscriber or has refused it. */
export async function subscribe(api, query, transport = "SSE") {
  const before = await metric(api, "rowgate_subscribers");
  const feed = {
    results: [],
    hasEnded: false,
    end() {
      feed.hasEnded = true;
    },
    /** The next events, each as its root field's value or as `CODE: message`. */
    async take(count) {
      await vi.waitUntil(() => feed.results.length >= count, 15_000);
      return feed.results
        .splice(0, count)
        .map(({ data, errors }) =>
          errors ? `${errors[0].extensions.code}: ${errors[0].message}` : Object.values(data)[0],
        );
    },
  };
  feed.close = TRANSPORTS[transport](api, { query }, feed);
  onTestFinished(feed.close);
  await vi.waitUntil(async () => feed.hasEnded || (await metric(api, "rowgate_subscribers")) > before, 15_000);
  return feed;
}
