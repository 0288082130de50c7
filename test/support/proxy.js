import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { onTestFinished } from "vitest";

/**
 * A TCP proxy on loopback that can fail in place of the server behind it. `url` leads through it.
 * With `socket`, it listens on that path instead.
 */
export async function proxyTo(target, socket) {
  const pairs = new Set();
  const proxy = {
    /** "up", "down" (connections are dropped) or "silent" (nothing passes, and nothing is closed). */
    state: "up",
    /** Sees what a client sends. It may give "cut before", "cut after", "reset" or "silence". */
    onRequest: undefined,
    /** Changes what a client sends. */
    rewrite: (chunk) => chunk,
    /** If set, what the server sends is passed on in pieces of this size. */
    bytesAtOnce: undefined,
    /** Where new connections lead, as a name does that is pointed at another server. */
    target,
    /** As a NAT forgets the connections that are open now: what is sent on them meets "silence" or a "reset". */
    forget(fate) {
      for (const pair of pairs) pair.fate = fate;
    },
    cut() {
      for (const pair of pairs) pair.close();
    },
    get connections() {
      return pairs.size;
    },
  };
  const server = createServer({ noDelay: true }, (client) => {
    if (proxy.state === "down") return client.destroy();
    const { hostname, port } = new URL(proxy.target);
    const upstream = connect({ port, host: hostname, noDelay: true });
    const pair = {
      close() {
        pairs.delete(pair);
        client.destroy();
        upstream.destroy();
      },
    };
    pairs.add(pair);
    client.on("data", (chunk) => {
      pair.fate ??= proxy.onRequest?.(chunk.toString("latin1"));
      const { fate } = pair;
      if (fate === "reset") client.resetAndDestroy();
      else if (fate === "cut before") pair.close();
      else if (proxy.state !== "silent" && fate !== "silence") upstream.write(proxy.rewrite(chunk));
    });
    async function trickle(chunk, bytes) {
      upstream.pause();
      for (let at = 0; at < chunk.length; at += bytes) {
        client.write(chunk.subarray(at, at + bytes));
        await nextTurn();
      }
      upstream.resume();
    }
    upstream.on("data", (chunk) => {
      if (pair.fate === "cut after") pair.close();
      else if (proxy.bytesAtOnce) trickle(chunk, proxy.bytesAtOnce);
      else if (proxy.state !== "silent") client.write(chunk);
    });
    for (const socket of [client, upstream]) socket.on("error", pair.close).on("close", pair.close);
  });
  await once(socket ? server.listen(socket) : server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    proxy.cut();
  });
  if (socket) return proxy;
  proxy.url = Object.assign(new URL(target), { hostname: "127.0.0.1", port: server.address().port }).href;
  return proxy;
}
