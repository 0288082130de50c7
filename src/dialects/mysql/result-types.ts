import type { FieldPacket } from "mysql2";
import type { TypeFacts } from "./types.js";

export type Field = FieldPacket & { readonly extendedTypeName?: string; readonly extendedFormat?: string };

/** Prepares a statement, and gives what the server says of it. */
export type Prepare = (text: string) => Promise<{ readonly columns: Field[]; readonly parameters: Field[] }>;

const FLAGS = { notNull: 1, unsigned: 32, enum: 256, set: 2048 };
const BINARY_CHARSET = 63;

/** By the protocol's type code. */
const DATA_TYPES: Readonly<Record<number, string>> = {
  0: "decimal",
  1: "tinyint",
  2: "smallint",
  3: "int",
  4: "float",
  5: "double",
  6: "text",
  7: "timestamp",
  8: "bigint",
  9: "mediumint",
  10: "date",
  11: "time",
  12: "datetime",
  13: "year",
  14: "date",
  16: "bit",
  242: "vector",
  245: "json",
  246: "decimal",
  255: "geometry",
};

export function hasFlag(field: Field, flag: keyof typeof FLAGS): boolean {
  return (Number(field.flags) & FLAGS[flag]) !== 0;
}

/** What a result column's own description tells of its type. */
export function factsOf(field: Field): TypeFacts {
  const dataType = dataTypeOf(field);
  const width = field.columnLength ?? 0;
  if (dataType === "tinyint" || dataType === "bit")
    return { dataType, size: [width], unsigned: hasFlag(field, "unsigned") };
  if (dataType.includes("time")) return { dataType, size: [Math.min(field.decimals, 6)] };
  // The width counts bytes of the connection's character set, four a character.
  if (dataType === "varchar") return { dataType, size: [Math.ceil(width / 4)] };
  return { dataType, unsigned: hasFlag(field, "unsigned") };
}

function dataTypeOf(field: Field): string {
  if (field.extendedFormat === "json") return "json";
  const named = field.extendedTypeName ?? DATA_TYPES[field.columnType ?? -1];
  if (named) return named;
  if (field.characterSet === BINARY_CHARSET) return "blob";
  if (hasFlag(field, "enum")) return "enum";
  return hasFlag(field, "set") ? "set" : "varchar";
}
