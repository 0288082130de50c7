import { createCatalogue } from "../data/catalogue.js";
import { postgres } from "../data/databases.js";
import { compare } from "../harness/compare.js";
import { startServers } from "../servers/index.js";
import { updater } from "../workloads/updater.js";

export const writes = {
  name: "writes",
  workloads: ["update"],
  async run({ options, report }) {
    const database = await createCatalogue(postgres);
    const servers = await startServers(["rowgate", "postgraphile"], database, options);
    const update = {
      name: "update",
      contenders: servers.map((server) => updater(server, database)),
      ratios: [{ of: "rowgate", to: "postgraphile", atLeast: 1.4 }],
    };
    await compare("Writes on PostgreSQL", [update], { options, report });
  },
};
