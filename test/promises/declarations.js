import { readFileSync } from "node:fs";
import { posix } from "node:path";

const ENTRIES = { index: "rowgate", client: "rowgate/client" };
/** Exported as a type alone, so nobody can call its constructor, which would bring in the whole program. */
const GATEWAY_CONSTRUCTOR = /^ {4}constructor\(current: .*\n/m;
/** Programs only hand these over, so they may come to take more. */
const ONLY_GIVEN = ["GatewayOptions", "ExecuteOptions", "StatementSource", "Descriptions", "DescriptionSource"];
/** Programs only receive these, so they may come to hold more. */
const ONLY_RECEIVED = ["Gateway"];
/** Lists that may grow. A program that gets an unknown code treats it as any other error. */
const OPEN_LISTS = ["ErrorCode", "FaultKind"];

/** The declarations that a build's entry points reach, as one file of modules called `released/...`. */
export function declarationsOf({ root }) {
  const modules = new Map();
  const load = (path) => {
    if (!modules.has(path)) {
      const text = readFileSync(`${root}/dist/${path}.d.ts`, "utf8")
        .replace(/^ *\/\*\*[\s\S]*?\*\/\n/gm, "")
        .replace(/^ +private .*\n/gm, "")
        .replace(GATEWAY_CONSTRUCTOR, "");
      modules.set(path, {
        statements: text.split(/\n(?=import |export |declare |type |interface )/),
        kept: new Set(),
        names: new Set(),
      });
    }
    return modules.get(path);
  };
  const keep = (path, name) => {
    const { statements, kept, names } = load(path);
    if (names.has(name)) return;
    names.add(name);
    for (const statement of statements.filter((each) => namesIn(each).includes(name))) {
      const from = sourceOf(statement, path);
      if (from) {
        if (from.startsWith("released/")) keep(from.slice("released/".length), name);
        kept.add(
          `${statement.slice(0, 6)} { ${statement.match(/^\w+ type |/)[0] || statement.includes(`type ${name}`) ? "type " : ""}${name} } from "${from}";`,
        );
      } else {
        kept.add(statement.trimEnd().replace(/^(export )?declare /, "$1"));
        // The names of members are no references.
        for (const word of statement.match(/(?<![."\w])[A-Za-z_]\w*\b(?!\??[:(])/g)) keep(path, word);
      }
    }
  };
  for (const entry of Object.keys(ENTRIES))
    for (const name of load(entry).statements.flatMap(namesIn)) keep(entry, name);
  const blocks = [...modules].map(
    ([path, { kept }]) => `declare module "released/${path}" {\n${[...kept].join("\n").replace(/^/gm, "  ")}\n}\n`,
  );
  return blocks.sort().join("");
}

function namesIn(statement) {
  const listed = /^(?:import|export) (?:type )?\{(.*)\} from/.exec(statement)?.[1];
  if (listed)
    return listed
      .split(",")
      .map((name) => name.trim().replace(/^type /, ""))
      .filter(Boolean);
  return /^(?:export )?(?:declare )?(?:type|interface|class|const|function) (\w+)/.exec(statement)?.slice(1) ?? [];
}

function sourceOf(statement, path) {
  const from = /^(?:import|export) .*\} from "(.*)";/.exec(statement)?.[1];
  return from?.startsWith(".") ? `released/${posix.join(posix.dirname(path), from).replace(/\.js$/, "")}` : from;
}

/** Files that compile only if each released export can stand for the present one, and the other way round. */
export function comparisonWith(declarations) {
  const lines = ["type Fits<Given extends Wanted, Wanted> = Given;"];
  for (const [entry, specifier] of Object.entries(ENTRIES)) {
    lines.push(
      `import type * as old_${entry} from "released/${entry}";`,
      `import type * as now_${entry} from "${specifier}";`,
    );
    const block = declarations.split(`declare module "released/${entry}" {`)[1].split("\n}\n")[0];
    for (const [, isType, name] of block.matchAll(/^ {2}export (?:\{ |const )?(type )?(\w+)/gm)) {
      const [old, now] = ["old", "now"].map((side) => `${side}_${entry}.${name}${name === "Lazy" ? "<Date>" : ""}`);
      const checks = !isType
        ? [`Fits<typeof ${now}, typeof ${old}>`]
        : [
            ...(ONLY_RECEIVED.includes(name) ? [] : [`Fits<${old}, ${now}>`]),
            ...(ONLY_GIVEN.includes(name) ? [] : [`Fits<${now}, ${old}>`]),
            // An optional member may vanish, and both ways still fit.
            `Fits<keyof ${old}, keyof ${now}>`,
          ];
      lines.push(`export type ${entry}_${name} = [${checks.join(", ")}];`);
    }
  }
  const widened = OPEN_LISTS.reduce(
    (text, name) => text.replace(`export type ${name} =`, `$& import("rowgate").${name} |`),
    declarations,
  );
  return { "released.d.ts": widened, "comparison.ts": lines.join("\n") };
}
