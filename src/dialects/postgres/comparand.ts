import type { StoredType } from "../../sql/fragment.js";

/**
 * No operator takes a domain over an enum, and a result's description does not tell the two apart. A type with
 * a drawback goes by the name of text, as which it must be sorted too.
 */
export function comparand(expression: string, type: StoredType): string {
  return type.enumeration || type.drawback ? `cast(${expression} as ${type.sqlName})` : expression;
}

export function equalsOf({ operators }: StoredType): string {
  return operators?.["="] ?? "=";
}
