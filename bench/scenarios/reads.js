import { createCatalogue } from "../data/catalogue.js";
import { postgres } from "../data/databases.js";
import { compare } from "../harness/compare.js";
import { SERVER_NAMES, startServers } from "../servers/index.js";
import { reader } from "../workloads/reader.js";
import { reads } from "../workloads/reads.js";

const TARGETS = {
  row: { postgraphile: 5, mercurius: 2 },
  page: { postgraphile: 2.5, mercurius: 1.1 },
  nested: { postgraphile: 2, mercurius: 1.3 },
};

export const postgresReads = {
  name: "reads",
  workloads: Object.keys(reads),
  async run({ workloads, options, report }) {
    const servers = await startServers(SERVER_NAMES, await createCatalogue(postgres), options);
    const peers = SERVER_NAMES.filter((name) => name !== "rowgate");
    const comparisons = workloads.map((name) => ({
      name,
      contenders: servers
        // A page uses no loader, so sharing them changes nothing.
        .filter((server) => name !== "page" || server.name !== "mercurius-shared")
        .map((server) => reader(server, reads[name])),
      ratios: peers.map((peer) => ({ of: "rowgate", to: peer, atLeast: TARGETS[name][peer] })),
    }));
    await compare("Reads on PostgreSQL", comparisons, { options, report });
  },
};
