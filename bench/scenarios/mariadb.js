import { createCatalogue } from "../data/catalogue.js";
import { mysql } from "../data/databases.js";
import { compare } from "../harness/compare.js";
import { startServers } from "../servers/index.js";
import { reader } from "../workloads/reader.js";
import { reads } from "../workloads/reads.js";

export const mariadb = {
  name: "mariadb",
  workloads: Object.keys(reads),
  async run({ workloads, options, report }) {
    const servers = await startServers(["rowgate", "mercurius"], await createCatalogue(mysql), options);
    const comparisons = workloads.map((name) => ({
      name,
      contenders: servers.map((server) => reader(server, reads[name])),
      ratios: [{ of: "rowgate", to: "mercurius", atLeast: 1 }],
    }));
    await compare("Reads on MariaDB", comparisons, { options, report });
  },
};
