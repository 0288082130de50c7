import { render, type StoredType } from "../../sql/fragment.js";
import { fill, type Template } from "../../sql/template.js";
import { isInteger } from "../../values/types.js";
import { DescribeError, type InputInfo, type SlotInput } from "../inspector.js";
import { isServerError } from "./faults.js";
import { factsOf, type Prepare } from "./result-types.js";
import type { Product } from "./server.js";
import { typeOf } from "./types.js";

/** Neither can be compared with a number, and the first not with text either. */
const PROBES = ["row(1, 2)", "cast(null as inet6)"];
const REFUSED_TYPES = /Illegal parameter data types (\w+)(?: unsigned)? and (\w+)/;
/** Functions that give one of their arguments as it is. */
const CHOOSERS = ["if", "ifnull", "nullif", "coalesce", "greatest", "least"];
const COMPARISONS = ["=", "<", ">", "!", "is", "in", "not", "like", "between"];

interface Subject {
  readonly template: Template;
  readonly slots: readonly SlotInput[];
  readonly name: string;
  readonly declared: StoredType;
}

/** The type of what an input is compared with. The server would take '7f3e' for 7, but bound as that type, a value is never coerced. */
export async function strictType(
  { template, slots, name, declared }: Subject,
  product: Product,
  prepare: Prepare,
): Promise<Omit<InputInfo, "cast">> {
  const counterpart = product === "MySQL" ? derivedType : refusedType;
  const found = new Map<string, StoredType>();
  let mayBeCoerced = false;
  for (const [position, slot] of slots.entries()) {
    const dataType =
      slot.name === name ? await counterpart(withoutIn(template, position), position, prepare) : undefined;
    if (dataType === undefined) continue;
    const type = typeOf({ dataType });
    if (product === "MySQL" && ["STRING", "BYTES", "JSON"].includes(type.kind)) {
      // MySQL also says text where it has found nothing.
      mayBeCoerced ||= isHandedOn(template, position);
    } else if (isInteger(type.kind)) {
      // The claim's own range applies, not that of the column.
      found.set("an integer", typeOf({ dataType: "bigint" }));
    } else if (type.kind !== "OBJECT" && type.kind !== "BYTES") found.set(type.kind, type);
  }
  const [type = declared, other] = found.values();
  if (other) {
    throw new DescribeError(`:${name} is compared with both ${[...found.keys()].join(" and ")}`, {
      hint: "Cast one of the columns.",
    });
  }
  // MariaDB names a binary column as it does text.
  const isAlike = type.kind === declared.kind || (declared.kind === "BYTES" && type.kind === "STRING");
  return {
    type: isAlike || declared.kind === "UUID" ? declared : type,
    mayBeCoerced: mayBeCoerced && found.size === 0,
  };
}

/** Neither server looks into every IN subquery before it runs, but both look into the same subquery after =. */
function withoutIn(template: Template, position: number): Template {
  const parts = template.parts.map((part, i) =>
    i === position + 1 ? part.replace(/^\s*(?:not\s+)?in\s*(?=\(\s*select)/i, " = ") : part,
  );
  return { ...template, parts };
}

function textWith(template: Template, position: number, probe: string): string {
  return render(
    fill(template, (_slot, i) => (i === position ? probe : "?")),
    false,
  ).text;
}

/** MySQL tells the type that it expects of each parameter. */
async function derivedType(template: Template, position: number, prepare: Prepare): Promise<string | undefined> {
  const parameter = await prepare(textWith(template, position, "?")).then(
    ({ parameters }) => parameters[position],
    (error: unknown) => (isServerError(error) ? undefined : Promise.reject(error)),
  );
  return parameter && factsOf(parameter).dataType;
}

/** MariaDB does not. But put something that fits nothing in a slot, and its refusal names the type on the other side. */
async function refusedType(template: Template, position: number, prepare: Prepare): Promise<string | undefined> {
  for (const probe of PROBES) {
    const refusal = await prepare(textWith(template, position, probe)).then(
      () => "",
      (error: unknown) => (isServerError(error) ? error.message : Promise.reject(error)),
    );
    const dataType = REFUSED_TYPES.exec(refusal)
      ?.slice(1)
      .find((candidate) => !probe.includes(candidate));
    if (dataType) return dataType;
  }
  return undefined;
}

/** Whether a slot's value becomes that of a subquery, a CASE or a choosing function. MySQL does not follow it from there. */
function isHandedOn({ tokens, slots }: Template, position: number): boolean {
  const { start = 0, end = 0 } = slots[position] ?? {};
  const words = tokens.map(({ text }) => text.toLowerCase());
  const at = tokens.findIndex((token) => token.start === start);
  const [before = "", after = ""] = [words[at - 1], words[tokens.findIndex((token) => token.start >= end)]];
  if (COMPARISONS.includes(after)) return false;
  if (before === "then" || before === "else") return true;
  let depth = 0;
  const opening = words.slice(0, at).findLastIndex((word) => {
    depth += Number(word === ")") - Number(word === "(");
    return depth < 0;
  });
  const isWhole = opening >= 0 && ["(", ",", "select", "distinct"].includes(before);
  return isWhole && (words[opening + 1] === "select" || CHOOSERS.includes(words[opening - 1] ?? ""));
}
