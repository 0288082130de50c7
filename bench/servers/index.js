import { execFileSync } from "node:child_process";
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { rowsets } from "../data/rowsets.js";
import { defer, temporaryFolder } from "../harness/lifetime.js";
import { progress } from "../harness/report.js";
import { startProcess } from "../harness/server-process.js";
import { POOL_SIZE } from "../harness/settings.js";

const ROWGATE = join(import.meta.dirname, "../../dist/cli/main.js");

/** `dialect` says which spelling of a workload's operation the server understands. */
const PEERS = {
  postgraphile: { file: "postgraphile.js", dialect: "postgraphile" },
  mercurius: { file: "mercurius.js", dialect: "mercurius" },
  "mercurius-shared": { file: "mercurius.js", dialect: "mercurius", environment: { SHARE_LOADERS: "true" } },
  floor: { file: "floor.js", dialect: "floor" },
};

export const SERVER_NAMES = ["rowgate", ...Object.keys(PEERS)];

/** Starts those of the named servers that `--servers` allows, on the catalogue. */
export async function startServers(names, database, options) {
  const servers = [];
  for (const name of names.filter((name) => options.servers.includes(name))) {
    servers.push(await (name === "rowgate" ? startRowgate(database, options) : startPeer(name, database)));
  }
  return servers;
}

export async function startRowgate(database, { profile }, { connection, ...configuration } = { rowsets }) {
  const file = join(temporaryFolder(), "gateway.json");
  // Like the peers' pools, this one keeps its connections while the other servers have their turn.
  const connections = { bench: { url: "${DATABASE_URL}", pool: { min: POOL_SIZE, max: POOL_SIZE }, ...connection } };
  writeFileSync(file, JSON.stringify({ connections, ...configuration }, null, 2));
  const environment = { DATABASE_URL: database.url };
  if (connection?.changeFeed)
    execFileSync(process.execPath, [ROWGATE, "migrate", "--config", file], { env: { ...process.env, ...environment } });
  const nodeFlags = profile ? profilingFlags() : [];
  const argumentsFor = (port) => [...nodeFlags, ROWGATE, "serve", "--config", file, "--port", String(port)];
  return { ...(await startProcess("rowgate", argumentsFor, environment)), dialect: "rowgate" };
}

export async function startPeer(name, database, overrides = {}) {
  const { file, dialect, environment } = { ...PEERS[name], ...overrides };
  const argumentsFor = (port) => [join(import.meta.dirname, file), String(port)];
  return { ...(await startProcess(name, argumentsFor, { DATABASE_URL: database.url, ...environment })), dialect };
}

let profiles = 0;

/** Node writes the profile when the process exits. Its folder outlives the benchmark. */
function profilingFlags() {
  const folder = mkdtempSync(join(tmpdir(), "rowgate-profile-"));
  const name = `rowgate-${++profiles}.cpuprofile`;
  defer(() => progress(`CPU profile: ${join(folder, name)}`));
  return ["--cpu-prof", `--cpu-prof-dir=${folder}`, `--cpu-prof-name=${name}`];
}
