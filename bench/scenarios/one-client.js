import { createCatalogue } from "../data/catalogue.js";
import { postgres } from "../data/databases.js";
import { atDistance } from "../data/distance.js";
import { compare } from "../harness/compare.js";
import { startServers } from "../servers/index.js";
import { reader } from "../workloads/reader.js";
import { reads } from "../workloads/reads.js";

/** With one connection, no request has another to share work with. */
const oneClient = (name, title, targets, reach) => ({
  name,
  workloads: Object.keys(targets),
  async run({ workloads, options, report }) {
    const database = await reach(await createCatalogue(postgres), report);
    const servers = await startServers(["rowgate", "mercurius"], database, options);
    const comparisons = workloads.map((name) => ({
      name,
      contenders: servers.map((server) => reader(server, reads[name], { connections: 1 })),
      ratios: [{ of: "rowgate", to: "mercurius", atLeast: targets[name] }],
    }));
    await compare(title, comparisons, { options, report });
  },
});

export const lone = oneClient("lone", "One connection", { row: 1.1, nested: 1.3 }, (database) => database);
export const distant = oneClient("distant", "One connection, the database 1 ms away", { nested: 1.5 }, atDistance);
