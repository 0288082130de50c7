import { render, type StoredType } from "../../sql/fragment.js";
import { fill, scan, type Template } from "../../sql/template.js";
import { isInteger, isNumeric } from "../../values/types.js";
import { DescribeError, type InputInfo, type SlotInput } from "../inspector.js";
import { codec } from "./codec.js";
import { isServerError } from "./faults.js";
import { factsOf, type Prepare } from "./result-types.js";
import type { Product } from "./server.js";
import { useOf } from "./slot-use.js";
import { lexicon } from "./spelling.js";
import { typeOf } from "./types.js";

/** Neither can be compared with a number, and the first not with text either. */
const PROBES = ["row(1, 2)", "cast(null as inet6)"];
const REFUSED_TYPES = /Illegal parameter data types (\w+)(?: unsigned)? and (\w+)/;
const ANY_INTEGER = codec.storedType({ kind: "LONG" }) as StoredType;
const TEXT = typeOf({ dataType: "text" });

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
  const found = new Map<string, StoredType>();
  const add = (type: StoredType): void => {
    // The claim's own range applies, not that of the column.
    if (isInteger(type.kind)) found.set("a number", ANY_INTEGER);
    else if (isNumeric(type.kind)) found.set("a number", found.get("a number") ?? type);
    // A binary column coerces as text does, and MariaDB names the two alike.
    else if (type.kind === "STRING" || type.kind === "BYTES") found.set("text", TEXT);
    else if (type.kind !== "OBJECT" && type.kind !== "JSON") found.set(type.kind, type);
  };
  let mayBeCoerced = false;
  let isComparedUnseen = false;
  for (const [position, slot] of slots.entries()) {
    if (slot.name !== name) continue;
    const probed = simplified(template, position);
    const dataType = await (product === "MySQL" ? derivedType : refusedType)(probed, position, prepare);
    if (dataType === undefined) {
      isComparedUnseen ||= useOf(template, position) === "compared";
      continue;
    }
    const type = typeOf({ dataType });
    const isTold = product === "MariaDB" || (type.kind !== "STRING" && type.kind !== "BYTES");
    const use = isTold ? "compared" : useOf(scan(textWith(probed, position, "?"), lexicon), position);
    if (use === "compared") add(type);
    // Nothing but the declaration tells what it meets there.
    if (use === "handedOn") add(declared.kind === "UUID" ? TEXT : declared);
    mayBeCoerced ||= use === "handedOn";
  }
  // An integer's digits are right beside a number and beside text. The integer itself is not.
  if (found.size === 0 && isComparedUnseen && isInteger(declared.kind)) add(TEXT);
  const [type = declared, other] = found.values();
  if (other) {
    throw new DescribeError(`:${name} is compared with both ${[...found.keys()].join(" and ")}`, {
      hint: mayBeCoerced
        ? "Declare the claim's type under auth.claims, or cast one of the columns."
        : "Cast one of the columns.",
    });
  }
  const isAlike = type.kind === declared.kind || (declared.kind === "BYTES" && type === TEXT);
  return { type: isAlike || declared.kind === "UUID" ? declared : type, mayBeCoerced };
}

/** The same comparison in a form that both servers look into: `x = (select …)` for IN, and `x` for `(select x)`. */
function simplified(template: Template, position: number): Template {
  const parts = [...template.parts];
  const [before = "", after = ""] = parts.slice(position);
  const selectingOnlyIt = /(?<=[=<>]\s*)\(\s*select\s+$/i;
  if (selectingOnlyIt.test(before) && /^\s*\)/.test(after)) {
    parts.splice(position, 2, before.replace(selectingOnlyIt, ""), after.replace(")", ""));
  } else {
    parts[position + 1] = after.replace(/^\s*(?:not\s+)?in\s*(?=\(\s*select)/i, " = ");
  }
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
