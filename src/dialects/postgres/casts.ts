import { type Parameter, type Sql, type StoredType, sql } from "../../sql/fragment.js";

export function castName(type: StoredType): string {
  return type.list ? `${type.sqlName}[]` : type.sqlName;
}

export function cast(parameter: Parameter): Sql {
  return sql`cast(${parameter} as ${castName(parameter.type)})`;
}
