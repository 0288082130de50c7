import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { defer } from "../harness/lifetime.js";
import { median } from "../harness/median.js";
import { HOST } from "../harness/settings.js";

const MILLISECONDS = 1;
const PINGS = 200;

/** The same database, behind a relay that makes each round trip a millisecond longer. */
export async function atDistance(database, report) {
  const { hostname: host, port } = new URL(database.url);
  const relay = new Worker(new URL("./relay.js", import.meta.url), {
    workerData: { host, port: Number(port), milliseconds: MILLISECONDS },
  });
  defer(() => relay.terminate());
  const [relayPort] = await once(relay, "message");
  const url = Object.assign(new URL(database.url), { host: `${HOST}:${relayPort}` }).href;
  const connection = await database.engine.connect(url);
  defer(() => connection.end());

  const times = [];
  while (times.length < PINGS) {
    const start = performance.now();
    await connection.query("select 1");
    times.push(performance.now() - start);
  }
  report.target(`A round trip to ${database.engine.name} through the relay`, median(times), { unit: "ms" });
  return { ...database, url, query: connection.query };
}
