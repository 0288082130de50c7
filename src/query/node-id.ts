import type { Catalog, Input, Key } from "../catalog/model.js";
import { asBadInput } from "../catalog/present.js";
import { isRecord, parseJson } from "../values/json.js";
import { parseValue } from "../values/parse.js";
import { type Value, ValueError } from "../values/types.js";
import { decodeOpaque, encodeOpaque, readStored } from "./opaque.js";
import type { Instance } from "./source.js";

/** Inputs at their defaults are left out, so that a new input with a default changes no id. */
export function nodeId({ rowset, inputs }: Instance, key: Key): string {
  const given = rowset.inputs.filter(
    ({ name, default: fallback = null }) => JSON.stringify(inputs[name]) !== JSON.stringify(fallback),
  );
  if (given.length === 0) return encodeOpaque(rowset.name, key);
  return encodeOpaque(rowset.name, key, Object.fromEntries(given.map(({ name }) => [name, inputs[name]])));
}

export function readNodeId(id: string, catalog: Catalog): { instance: Instance; key: Key } {
  return asBadInput("id", () => {
    const [name, ...parts] = decodeOpaque(id);
    const rowset = catalog.rowsets.get(String(name));
    const [given = {}, ...excess] = parts.slice(rowset?.key.length);
    if (!rowset || !isRecord(given) || excess.length > 0) throw new ValueError("it is not the _id of any node");
    const key = rowset.key.map((column, i) => readStored(column.stored, parts[i]));
    const inputs = Object.fromEntries(rowset.inputs.map((input) => [input.name, readInput(input, given[input.name])]));
    return { instance: { rowset, inputs }, key };
  });
}

function readInput({ name, type, nullable, default: fallback }: Input, given: unknown): Value {
  const value = given === undefined ? (fallback ?? null) : given;
  if (value === null && !nullable) throw new ValueError(`it lacks the input ${name}`);
  if (value === null || type.kind !== "JSON" || type.list)
    return parseValue(type.kind === "JSON" ? { ...type, kind: "STRING" } : type, value);
  try {
    return parseValue(type, parseJson(String(value)));
  } catch {
    throw new ValueError("it is malformed");
  }
}
