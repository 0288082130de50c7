import { resolve } from "node:path";
import pg, { type Pool } from "pg";
import { StartupError } from "../../common/errors.js";
import type { Driver, DriverSettings } from "../driver.js";
import { driverOver, ignoreError } from "../postgres/driver.js";
import { type Embedded, openCopy, openFolder, openInMemory } from "./folder.js";
import { EmbeddedSocket } from "./socket.js";

interface Pooled {
  readonly pool: Pool;
  close(): Promise<void>;
}

/** Connections that name one folder share one database. */
const openFolders = new Map<string, { opening: Promise<Pooled>; users: number }>();

export async function connect(settings: DriverSettings): Promise<Driver> {
  const { pool, close } = await open(settings);
  return driverOver(pool, { pooler: false, embedded: true, close });
}

async function open({ url, directory, init, inspectOnly }: DriverSettings): Promise<Pooled> {
  const location = url.slice(url.indexOf(":") + 1).replace(/^\/\//, "");
  if (location === "") throw new StartupError("the URL names no folder; write pglite:DIR or pglite:memory");
  if (location === "memory") return pooled(await openInMemory(init));
  const folder = resolve(directory, location);
  if (inspectOnly && !openFolders.has(folder)) return pooled(await openCopy(folder, init));

  const shared = openFolders.get(folder) ?? { opening: openFolder(folder, init).then(pooled), users: 0 };
  openFolders.set(folder, shared);
  shared.users++;
  const { pool, close } = await shared.opening.catch((error: unknown) => {
    openFolders.delete(folder);
    throw error;
  });
  return {
    pool,
    async close() {
      if (--shared.users > 0) return;
      await close();
      openFolders.delete(folder);
    },
  };
}

/** The pool has one connection, so transactions take turns instead of mixing. */
function pooled({ database, close }: Embedded): Pooled {
  const pool = new pg.Pool({
    max: 1,
    min: 1,
    user: "postgres",
    ssl: false,
    stream: () => new EmbeddedSocket(database),
  });
  pool.on("error", ignoreError);
  return { pool, close: () => pool.end().finally(close) };
}
