import { allOf, bind, join, type Sql, type StoredType, sql } from "../../sql/fragment.js";
import type { Value } from "../../values/types.js";
import type { KeyTable } from "../spelling.js";
import { cast } from "./casts.js";
import { comparand, equalsOf } from "./comparand.js";

export function keyTable(keys: readonly (readonly Value[])[], types: readonly StoredType[]): KeyTable {
  const partOf = (part: number): Value[] => keys.map((key) => key[part] ?? null);
  return keysIn(
    types.map((type, part) => cast(bind(partOf(part), { ...type, list: true }))),
    types,
  );
}

/** After `select`, each of `arrays` gives one part of all keys. */
export function keysIn(arrays: readonly Sql[], types: readonly StoredType[]): KeyTable {
  const names = types.map((_type, part) => `k${part}`);
  return {
    // Behind a subquery the planner cannot see how many keys there are, and so keeps one plan for all batches.
    joined: sql`unnest(${join(arrays.map((array) => sql`(select ${array})`))}) with ordinality k(${names.join(", ")}, n) join`,
    ordinal: "k.n",
    matches: (expressions) =>
      allOf(types.map((type, part) => `${comparand(expressions[part] as string, type)} ${equalsOf(type)} k.k${part}`)),
  };
}
