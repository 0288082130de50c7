import { render, type StoredType } from "../../sql/fragment.js";
import { fill, type Template } from "../../sql/template.js";
import { isInteger } from "../../values/types.js";
import { DescribeError, type SlotInput } from "../inspector.js";
import { isServerError } from "./faults.js";
import { typeOf } from "./types.js";

/** Neither can be compared with a number, and the first not with text either. */
const PROBES = ["row(1, 2)", "cast(null as inet6)"];
const REFUSED_TYPES = /Illegal parameter data types (\w+)(?: unsigned)? and (\w+)/;

/**
 * The server would take '7f3e' for 7, and it tells no parameter types. But put something that fits
 * nothing in a slot, and MariaDB's refusal names the type on the other side. Bound as that type, a
 * value is never coerced.
 */
export async function strictType(
  template: Template,
  slots: readonly SlotInput[],
  name: string,
  declared: StoredType,
  prepare: (text: string) => Promise<unknown>,
): Promise<StoredType> {
  const found = new Map<string, StoredType>();
  for (const [position, slot] of slots.entries()) {
    const dataType = slot.name === name ? await counterpart(template, position, prepare) : undefined;
    if (dataType === undefined) continue;
    const type = typeOf({ dataType });
    // The claim's own range applies, not that of the column.
    if (isInteger(type.kind)) found.set("an integer", typeOf({ dataType: "bigint" }));
    else if (type.kind !== "OBJECT" && type.kind !== "BYTES") found.set(type.kind, type);
  }
  const [type = declared, other] = found.values();
  if (!other) return type.kind === declared.kind || declared.kind === "UUID" ? declared : type;
  throw new DescribeError(`:${name} is compared with both ${[...found.keys()].join(" and ")}`, {
    hint: "Cast one of the columns.",
  });
}

async function counterpart(
  template: Template,
  position: number,
  prepare: (text: string) => Promise<unknown>,
): Promise<string | undefined> {
  // An IN subquery is not type-checked until it runs, but the same subquery after = is.
  const parts = template.parts.map((part, i) =>
    i === position + 1 ? part.replace(/^\s*(?:not\s+)?in\s*(?=\(\s*select)/i, " = ") : part,
  );
  for (const probe of PROBES) {
    const { text } = render(
      fill({ ...template, parts }, (_slot, i) => (i === position ? probe : "?")),
      false,
    );
    const refusal = await prepare(text).then(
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
