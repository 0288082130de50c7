import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { buildClientSchema, getIntrospectionQuery, printSchema } from "graphql";
import { expect } from "vitest";
import { ROOT } from "./cli.js";
import { folderWith } from "./files.js";

/** The examples in docs/clients.md, by the file name in the comment that starts each. */
export const EXAMPLES = Object.fromEntries(
  [...readFileSync(`${ROOT}docs/clients.md`, "utf8").matchAll(/^```\w+\n(?:\/\/|#) (\S+)\n(.*?)^```$/gms)].map(
    ([, name, text]) => [name, text],
  ),
);

/** A frontend's project: the manual's examples aimed at this gateway, its served schema, and these other files. */
export async function frontendFor(api, files = {}) {
  const schema = buildClientSchema(await api.data(getIntrospectionQuery({ oneOf: true })));
  const { host } = new URL(api.origin);
  const all = { "package.json": '{ "type": "module" }', "schema.graphql": printSchema(schema), ...EXAMPLES, ...files };
  const outer = folderWith(
    Object.fromEntries(
      Object.entries(all).map(([name, text]) => [`app/${name}`, text.replaceAll("127.0.0.1:4000", host)]),
    ),
  );
  const folder = `${outer}/app`;
  // It finds rowgate in its own node_modules, and every other package one folder up.
  symlinkSync(`${ROOT}node_modules`, `${outer}/node_modules`);
  mkdirSync(`${folder}/node_modules`);
  symlinkSync(ROOT, `${folder}/node_modules/rowgate`);

  const run = (script, args = []) => {
    const { status, stdout, stderr } = spawnSync(process.execPath, [`${ROOT}node_modules/${script}`, ...args], {
      cwd: folder,
      encoding: "utf8",
    });
    expect(status, stdout + stderr).toBe(0);
  };
  return {
    folder,
    read: (name) => readFileSync(`${folder}/${name}`, "utf8"),
    load: (name) => import(`${folder}/${name}`),
    compileRelay: () => run("relay-compiler/cli.js"),
    typeCheck: (...names) =>
      run("typescript/bin/tsc", [
        ...["--strict", "--noEmit", "--skipLibCheck", "--target", "es2023", "--module", "preserve"],
        ...names,
      ]),
  };
}
