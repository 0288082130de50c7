import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { buildSchema, findBreakingChanges, lexicographicSortSchema, printSchema } from "graphql";
import { assemble } from "../assemble.js";
import { messageOf, StartupError } from "../errors.js";

export async function schema(file: string, { out, check }: { out?: string; check?: boolean }): Promise<void> {
  if (check && out === undefined) throw new StartupError("--check needs the file to compare with: add --out FILE.");
  const assembly = await assemble(file, {}, "schema");
  await assembly.close();
  const sdl = `${printSchema(lexicographicSortSchema(assembly.schema))}\n`;
  if (out === undefined) process.stdout.write(sdl);
  else if (check) compare(out, sdl);
  else {
    mkdirSync(dirname(out), { recursive: true });
    writeFileSync(out, sdl);
  }
}

function compare(file: string, sdl: string): void {
  const remedy = `Run \`rowgate schema --out ${file}\`.`;
  if (!existsSync(file)) throw new StartupError(`${file} does not exist. ${remedy}`);
  const stored = readFileSync(file, "utf8")
    .replace(/^\uFEFF/, "")
    .replaceAll("\r\n", "\n");
  if (stored !== sdl) throw new StartupError(`${file} is stale. ${remedy}\n${breakingChanges(stored, sdl)}`);
  console.log(`${file} is up to date.`);
}

function breakingChanges(before: string, after: string): string {
  try {
    const lines = findBreakingChanges(buildSchema(before), buildSchema(after)).map(
      ({ description }) => `  ${description}`,
    );
    return lines.length === 0 ? "No change breaks a client." : `Breaking changes:\n${lines.join("\n")}`;
  } catch (error) {
    return `It is not a valid schema: ${messageOf(error)}`;
  }
}
