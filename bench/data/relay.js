// Passes connections on, and holds back what clients send. Timers count whole milliseconds, so it sleeps instead.
import { connect, createServer } from "node:net";
import { parentPort, workerData } from "node:worker_threads";
import { HOST } from "../harness/settings.js";

/** What arrives during a sleep is noticed at most this much later. */
const LONGEST_SLEEP = 0.25;
const { host, port, milliseconds } = workerData;
const never = new Int32Array(new SharedArrayBuffer(4));
const held = [];

function pass() {
  while (held.length > 0 && held[0].due <= performance.now()) held.shift().send();
  if (held.length === 0) return;
  Atomics.wait(never, 0, 0, Math.min(LONGEST_SLEEP, held[0].due - performance.now()));
  setImmediate(pass);
}

function hold(send) {
  if (held.push({ due: performance.now() + milliseconds, send }) === 1) setImmediate(pass);
}

const relay = createServer({ noDelay: true }, (client) => {
  const server = connect({ host, port, noDelay: true });
  client.on("data", (chunk) => hold(() => server.write(chunk)));
  client.on("close", () => hold(() => server.end())).on("error", () => server.destroy());
  server.on("error", () => client.destroy()).pipe(client);
}).listen(0, HOST, () => parentPort.postMessage(relay.address().port));
