import { createCatalogue } from "../data/catalogue.js";
import { postgres } from "../data/databases.js";
import { ask } from "../harness/client.js";
import { formatNumber, progress } from "../harness/report.js";
import { watchingMemory } from "../harness/resident-memory.js";
import { CONNECTIONS, MOST_MEGABYTES } from "../harness/settings.js";
import { startRowgate } from "../servers/index.js";
import { distinctOperations } from "../workloads/distinct-operations.js";

const STAGES = 10;
const STAGE_MILLISECONDS = 120_000;
/** What counts as flat: bounded caches have filled by halfway, and garbage collection accounts for this much. */
const MOST_GROWTH = 1.1;

/** Memory under ordinary load is reported by every scenario that makes such load. */
export const memory = {
  name: "memory",
  workloads: ["distinct"],
  async run({ options, report }) {
    if (!options.servers.includes("rowgate")) return;
    const server = await startRowgate(await createCatalogue(postgres), options);
    const nextOperation = distinctOperations();
    const perStage = Math.ceil(options.operations / STAGES);
    const title = `${formatNumber(perStage * STAGES)} distinct operations`;
    const peaks = [];
    while (peaks.length < STAGES) {
      progress(`${title}: stage ${peaks.length + 1} of ${STAGES}`);
      peaks.push((await watchingMemory(server, () => send(server, nextOperation, perStage))).megabytes);
    }

    const rows = peaks.map((peak, i) => [formatNumber((i + 1) * perStage), formatNumber(peak)]);
    report.table(title, ["Operations so far", "Peak RSS since the line above (MB)"], rows);
    const peak = Math.max(...peaks);
    const growth = Math.max(...peaks.slice(STAGES / 2)) / Math.max(...peaks.slice(0, STAGES / 2));
    report.target(`${title}: peak RSS`, peak, { unit: "MB", digits: 0, under: MOST_MEGABYTES });
    report.target(`${title}: peak RSS, second half ÷ first half`, growth, { unit: "×", under: MOST_GROWTH });
  },
};

/** Not through wrk, which runs for a time and not for a count. */
async function send(server, nextOperation, count) {
  const deadline = performance.now() + STAGE_MILLISECONDS;
  let left = count;
  const connection = async () => {
    while (left-- > 0) {
      if (performance.now() > deadline) throw new Error(`${formatNumber(count)} distinct operations took too long.`);
      await ask(server, { query: nextOperation() });
    }
  };
  try {
    await Promise.all(Array.from({ length: CONNECTIONS }, connection));
  } finally {
    // When one connection fails, the others stop too.
    left = 0;
  }
}
