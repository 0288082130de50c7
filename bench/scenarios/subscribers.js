import { once } from "node:events";
import { request } from "node:http";
import { createCatalogue } from "../data/catalogue.js";
import { postgres } from "../data/databases.js";
import { ask } from "../harness/client.js";
import { defer } from "../harness/lifetime.js";
import { median } from "../harness/median.js";
import { formatNumber, progress } from "../harness/report.js";
import { residentMegabytes, watchingMemory } from "../harness/resident-memory.js";
import { startRowgate } from "../servers/index.js";

const SUBSCRIBERS = 5_000;
const EVENTS = 10;
const OPENED_AT_ONCE = 100;
const PATIENCE_MILLISECONDS = 30_000;
const query = "subscription { trackChanged(filter: { id: { lte: 100 } }) { kind row { name bytes genre { name } } } }";

/** Each opens one connection with one subscription, and calls `onEvent` for each event. */
const TRANSPORTS = {
  async SSE({ url }, onEvent) {
    const sent = request(`${url}?query=${encodeURIComponent(query)}`, {
      agent: false,
      headers: { accept: "text/event-stream" },
    }).end();
    defer(() => sent.destroy());
    const [response] = await once(sent, "response");
    response.on("error", () => {}).on("data", (chunk) => chunk.includes('"UPDATE"') && onEvent());
  },
  async WebSocket({ url }, onEvent) {
    const socket = new WebSocket(url.replace("http", "ws"), "graphql-transport-ws");
    defer(() => socket.close());
    await once(socket, "open");
    socket.send(JSON.stringify({ type: "connection_init" }));
    await once(socket, "message");
    socket.send(JSON.stringify({ type: "subscribe", id: "1", payload: { query } }));
    socket.addEventListener("message", ({ data }) => data.includes('"UPDATE"') && onEvent());
  },
};

export const subscribers = {
  name: "subscribers",
  workloads: ["event"],
  async run({ options, report }) {
    if (!options.servers.includes("rowgate")) return;
    const title = `${formatNumber(SUBSCRIBERS)} subscribers`;
    const database = await createCatalogue(postgres);
    const rows = [];
    for (const [name, open] of Object.entries(TRANSPORTS)) {
      progress(`${title}: ${name}`);
      const server = await startRowgate(database, options);
      const idle = residentMegabytes(server);
      const { delays, megabytes } = await watchingMemory(server, () => measure(server, open));
      const slowest = Math.max(...delays);
      rows.push([name, ...[median(delays), slowest, idle, megabytes].map((figure) => formatNumber(figure))]);
      report.target(`${title} over ${name}: the slowest event`, slowest / 1000, { unit: "s", under: 1 });
      await server.stop();
    }
    report.table(title, ["Transport", "Median (ms)", "Slowest (ms)", "RSS before (MB)", "Peak RSS (MB)"], rows);
  },
};

/** An event's delay runs from sending its mutation, so from before its commit, until the last subscriber has it. */
async function measure(server, open) {
  const arrivals = new EventTarget();
  let received = 0;
  const onEvent = () => ++received % SUBSCRIBERS === 0 && arrivals.dispatchEvent(new Event("all"));
  for (let opened = 0; opened < SUBSCRIBERS; opened += OPENED_AT_ONCE) {
    await Promise.all(Array.from({ length: OPENED_AT_ONCE }, () => open(server, onEvent)));
  }
  const signal = () => AbortSignal.timeout(PATIENCE_MILLISECONDS);
  const counted = async (deadline) =>
    (await (await fetch(new URL("/metrics", server.url), { signal: deadline })).text()).includes(
      `rowgate_subscribers ${SUBSCRIBERS}`,
    );
  for (const deadline = signal(); !(await counted(deadline)); );

  const delays = [];
  for (let bytes = 1; bytes <= EVENTS; bytes++) {
    const { track } = await ask(server, { query: "{ track(id: 1) { _version } }" });
    const update = `mutation { updateTrack(key: { id: 1 }, version: "${track._version}", set: { bytes: ${bytes} }) { __typename } }`;
    const start = performance.now();
    await Promise.all([once(arrivals, "all", { signal: signal() }), ask(server, { query: update })]);
    delays.push(performance.now() - start);
  }
  return { delays };
}
