import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { codegen } from "@graphql-codegen/core";
import { buildClientSchema, getIntrospectionQuery, parse, printSchema } from "graphql";
import { globSync } from "tinyglobby";
import { expect } from "vitest";
import { ROOT } from "./cli.js";
import { folderWith } from "./files.js";

/** The examples in docs/clients.md, by the file name that starts each: in a comment, or on the fence for JSON. */
export const EXAMPLES = Object.fromEntries(
  [...readFileSync(`${ROOT}docs/clients.md`, "utf8").matchAll(/^```\w+(?:\n\/\/|\n#)? (\S+)\n(.*?)^```$/gms)].map(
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

/** Does with the manual's configuration what Code Generator's command does. */
export async function generate(frontend) {
  const { schema, documents, config, generates } = (await frontend.load("codegen.ts")).default;
  for (const [filename, { plugins, config: own }] of Object.entries(generates)) {
    const pluginMap = {};
    for (const name of plugins) pluginMap[name] = await import(`@graphql-codegen/${name}`);
    const text = await codegen({
      filename,
      config: { ...config, ...own },
      schema: parse(frontend.read(schema)),
      documents: globSync(documents, { cwd: frontend.folder }).map((name) => ({
        document: parse(frontend.read(name)),
      })),
      plugins: plugins.map((name) => ({ [name]: {} })),
      pluginMap,
    });
    writeFileSync(`${frontend.folder}/${filename}`, text);
  }
}
