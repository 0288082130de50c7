import { createCatalogue } from "../data/catalogue.js";
import * as databases from "../data/databases.js";
import { compare } from "../harness/compare.js";
import { startServers } from "../servers/index.js";
import { reader } from "../workloads/reader.js";
import { reads } from "../workloads/reads.js";

const readsOn = (engine, atLeast) => ({
  name: engine.name.toLowerCase(),
  workloads: Object.keys(reads),
  async run({ workloads, options, report }) {
    if (databases.named([engine], report).length === 0) return;
    const servers = await startServers(["rowgate", "mercurius"], await createCatalogue(engine), options);
    const comparisons = workloads.map((name) => ({
      name,
      contenders: servers.map((server) => reader(server, reads[name])),
      ratios: [{ of: "rowgate", to: "mercurius", atLeast }],
    }));
    await compare(`Reads on ${engine.name}`, comparisons, { options, report });
  },
});

export const mariadb = readsOn(databases.mariadb, 1);
export const mysql = readsOn(databases.mysql, 1.2);
