import { execFileSync, spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export const hasJava = spawnSync("java", ["-version"]).status === 0 || Boolean(process.env.ROWGATE_TEST_REQUIRE_ALL);

/** Runs a one-file program from test/java, and gives what it prints. */
export function java(program, input, ...args) {
  const file = fileURLToPath(new URL(`../java/${program}.java`, import.meta.url));
  return execFileSync("java", ["-Duser.timezone=UTC", "-Dfile.encoding=UTF-8", file, ...args], {
    input,
    encoding: "utf8",
  });
}
