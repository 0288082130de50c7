import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { messageOf, StartupError } from "../../common/errors.js";
import type { DriverSettings } from "../driver.js";

type Scripts = DriverSettings["init"];

export interface Embedded {
  readonly database: PGlite;
  close(): Promise<void>;
}

export async function openInMemory(init: Scripts): Promise<Embedded> {
  const database = await create(undefined, init);
  return { database, close: () => database.close() };
}

/** Opens the folder, after making it if it is new. Two processes in one folder would corrupt it. */
export async function openFolder(folder: string, init: Scripts): Promise<Embedded> {
  mkdirSync(dirname(folder), { recursive: true });
  const unlock = lock(folder);
  try {
    if (isNew(folder)) {
      // Built aside, so that a failed script leaves no half-made database to be taken for a whole one.
      const draft = `${folder}.draft`;
      rmSync(draft, { recursive: true, force: true });
      await (await create(draft, init)).close();
      renameSync(draft, folder);
    }
    return await open(folder, unlock);
  } catch (error) {
    unlock();
    throw error;
  }
}

/** Opens a copy, which leaves the folder as it is and works while a server has it open. */
export async function openCopy(folder: string, init: Scripts): Promise<Embedded> {
  if (isNew(folder)) return openInMemory(init);
  const copy = mkdtempSync(join(tmpdir(), "rowgate-"));
  cpSync(folder, copy, { recursive: true });
  return open(copy, () => rmSync(copy, { recursive: true, force: true }));
}

async function open(folder: string, cleanUp: () => void): Promise<Embedded> {
  const database = await PGlite.create(folder);
  return { database, close: () => database.close().finally(cleanUp) };
}

function isNew(folder: string): boolean {
  if (existsSync(join(folder, "PG_VERSION"))) return false;
  if (!existsSync(folder) || readdirSync(folder).length === 0) return true;
  throw new StartupError(`${folder} holds other files, and no database`);
}

async function create(folder: string | undefined, init: Scripts): Promise<PGlite> {
  const database = await PGlite.create(folder);
  for (const { file, text } of init) {
    try {
      await database.exec(text);
    } catch (error) {
      await database.close();
      if (folder) rmSync(folder, { recursive: true, force: true });
      const position = Number((error as { position?: string }).position);
      const line = position ? `:${text.slice(0, position).split("\n").length}` : "";
      throw new StartupError(`its init script failed at ${file}${line}: ${messageOf(error)}`);
    }
  }
  return database;
}

function lock(folder: string): () => void {
  const file = `${folder}.lock`;
  const holder = existsSync(file) ? Number(readFileSync(file, "utf8")) : undefined;
  if (holder && holder !== process.pid && isAlive(holder)) {
    throw new StartupError(`${folder} is in use by process ${holder}; an embedded database serves one process`);
  }
  if (holder !== undefined) rmSync(file, { force: true });
  writeFileSync(file, String(process.pid), { flag: "wx" });
  return () => rmSync(file, { force: true });
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}
