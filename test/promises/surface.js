/** Each name that a program may use, a line each: exports, commands, flags, configuration keys and their defaults. */
export async function surfaceOf(build) {
  const lines = [];
  for (const entry of ["index", "client"]) {
    for (const [name, value] of Object.entries(await build.import(entry)))
      lines.push(`export ${entry} ${name}: ${typeof value}`);
  }
  const { builtInDialects, builtInProviders } = await build.import();
  for (const name of Object.keys(builtInDialects)) lines.push(`dialect ${name}`);
  for (const name of Object.keys(builtInProviders)) lines.push(`provider ${name}`);

  const commands = (await build.command(["--help"])).split("Commands:")[1].match(/(?<=^ {2})(?!help)\w+/gm);
  for (const command of commands) {
    const flags = (await build.command([command, "--help"])).match(/(?<=^ {2})--[\w-]+(?: <)?/gm);
    lines.push(...flags.map((flag) => `command ${command} ${flag.replace(" <", " VALUE")}`));
  }
  lines.push(...keysIn(JSON.parse(await build.command(["schema", "--config-schema"])), "key "));
  return [...new Set(lines)].sort();
}

/** What a JSON Schema allows, and where. */
function* keysIn(schema, path) {
  if (typeof schema !== "object") return;
  for (const type of schema.enum || schema.pattern ? [] : [schema.type ?? []].flat()) yield `${path}: ${type}`;
  for (const value of schema.enum ?? []) yield `${path}: ${JSON.stringify(value)}`;
  if (["string", "number", "boolean"].includes(typeof schema.default)) yield `${path} = ${schema.default}`;
  for (const choice of schema.anyOf ?? []) yield* keysIn(choice, path);
  for (const [key, inner] of Object.entries(schema.properties ?? {})) yield* keysIn(inner, `${path}/${key}`);
  yield* keysIn(schema.additionalProperties, `${path}/*`);
  yield* keysIn(schema.items, `${path}[]`);
}
