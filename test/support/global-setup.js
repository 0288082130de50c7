import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { createGateway } from "rowgate";

const SERVERS = {
  PostgreSQL: process.env.ROWGATE_TEST_POSTGRES ?? "postgres://postgres@127.0.0.1:5432/postgres",
  MariaDB: process.env.ROWGATE_TEST_MYSQL ?? "mysql://root@127.0.0.1:3306/",
  Redis: process.env.ROWGATE_TEST_REDIS ?? "redis://127.0.0.1:6379",
};

async function open(url) {
  if (url.startsWith("redis")) {
    const redis = new Redis(url, { lazyConnect: true, retryStrategy: null }).on("error", () => {});
    return redis.connect().finally(() => redis.disconnect());
  }
  await (await createGateway({ connections: { probe: { url } } })).close();
}

export default async function setUp({ provide }) {
  const scratch = mkdtempSync(join(tmpdir(), "rowgate-test-"));
  // A first start of PGlite takes seconds, so every test starts from a copy of this one.
  const template = join(scratch, "template");
  await open(`pglite:${template}`);

  const servers = {};
  const skipped = [];
  for (const [name, url] of Object.entries(SERVERS)) {
    try {
      await open(url);
      servers[name] = url;
    } catch (error) {
      skipped.push(`${name} (${error.problems?.[0].cause ?? error.message})`);
    }
  }
  if (skipped.length > 0 && process.env.ROWGATE_TEST_REQUIRE_ALL) throw new Error(`Missing: ${skipped.join("; ")}`);
  provide("machine", { scratch, template, servers });

  return () => {
    rmSync(scratch, { recursive: true, force: true });
    console.log(`Tested on: ${["PGlite", ...Object.keys(servers)].join(", ")}`);
    for (const reason of skipped) console.log(`Skipped: ${reason}`);
  };
}
