import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { availableParallelism, cpus, totalmem, type } from "node:os";
import { mariadb, mysql, postgres, serverVersion } from "../data/databases.js";
import { CONNECTIONS, POOL_SIZE } from "./settings.js";

export async function describeMachine({ seconds, rounds }) {
  const hardware = `${cpus()[0].model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  const software = [
    type(),
    `Node ${process.versions.node}`,
    await serverVersion(postgres),
    await serverVersion(mariadb),
    await serverVersion(mysql),
    `rowgate ${versionIn("../..")}`,
    ...["postgraphile", "mercurius", "pg", "mysql2"].map((name) => `${name} ${versionIn(`../node_modules/${name}`)}`),
    `wrk ${wrkVersion()}`,
  ];
  const method = `${CONNECTIONS} connections, pools of ${POOL_SIZE}, a warm-up and ${rounds} × ${seconds} s`;
  return `${hardware}. ${software.filter(Boolean).join(", ")}. ${method}.`;
}

function versionIn(folder) {
  return JSON.parse(readFileSync(new URL(`${folder}/package.json`, import.meta.url), "utf8")).version;
}

function wrkVersion() {
  const { error, stdout } = spawnSync("wrk", ["--version"], { encoding: "utf8" });
  if (error) throw new Error("wrk is not installed. On Debian: apt-get install wrk.");
  return /\d+\.\d+\.\d+/.exec(stdout)?.[0] ?? "of an unknown version";
}
