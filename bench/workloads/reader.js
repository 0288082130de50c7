import { ask } from "../harness/client.js";
import { seededRandom } from "../harness/random.js";
import { runWrk } from "../harness/wrk.js";

const REQUESTS = 8192;
const SAMPLES = 40;

/** The same random requests for every server. They are drawn beforehand, so that wrk takes little of the CPU. */
export function requestsFor(server, read, authorizations = [""]) {
  const between = seededRandom(1_234_567);
  const query = read.operations[server.dialect].replaceAll(/\s+/g, " ");
  return Array.from({ length: REQUESTS }, (_, i) => ({
    query,
    variables: read.variables(between),
    authorization: authorizations[i % authorizations.length],
  }));
}

export function replay(server, requests, seconds, connections) {
  const lines = requests.map(({ authorization, ...body }) => `${authorization}\t${JSON.stringify(body)}`);
  return runWrk(server, { script: "replay.lua", lines, seconds, connections });
}

/** A contender that sends one of the reads. With `authorizations`, the callers take turns. */
export function reader(server, read, { label = server.name, authorizations, connections } = {}) {
  const requests = requestsFor(server, read, authorizations);
  return {
    label,
    server,
    async sample() {
      // Sent as the load is, so that what is checked has come the same way through the server.
      const replies = [];
      for (let at = 0; at < SAMPLES; at += connections ?? SAMPLES) {
        const together = requests.slice(at, at + (connections ?? SAMPLES));
        replies.push(...(await Promise.all(together.map((request) => ask(server, request)))));
      }
      if (!replies.every(read.isComplete)) throw new Error(`a reply of ${label} does not hold the rows it should.`);
      return replies;
    },
    load: (seconds) => replay(server, requests, seconds, connections),
  };
}
