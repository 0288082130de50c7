import {
  type GraphQLInputField,
  type GraphQLInputObjectType,
  type GraphQLInputType,
  isInputObjectType,
  isListType,
  isNonNullType,
} from "graphql";

// graphql-js walks all the fields of an input type for each value, and `Change` may have thousands. These functions
// walk the fields that are given. They throw on anything unusual, and leave it and its message to graphql-js.

type Coerce = (value: unknown) => unknown;

/** Inherits nothing. V8 keeps an object with no prototype at all as a hash table, which is slower. */
export const BARE: object = Object.create(null);

const known = new WeakMap<GraphQLInputType, Coerce>();

export function coercionOf(type: GraphQLInputType): Coerce {
  const coerce = known.get(type) ?? make(type);
  known.set(type, coerce);
  return coerce;
}

function refuse(): never {
  throw new TypeError("the value is left to graphql-js");
}

function make(type: GraphQLInputType): Coerce {
  if (isNonNullType(type)) {
    const coerce = coercionOf(type.ofType);
    return (value) => (value === null || value === undefined ? refuse() : coerce(value));
  }
  const coerce = isListType(type)
    ? listOf(coercionOf(type.ofType))
    : isInputObjectType(type)
      ? objectOf(type)
      : (value: unknown): unknown => {
          const parsed = type.parseValue(value);
          return parsed === undefined ? refuse() : parsed;
        };
  return (value) => (value === null || value === undefined ? null : coerce(value));
}

function listOf(coerce: Coerce): Coerce {
  return (value) => {
    if (Array.isArray(value)) return Array.from(value, (item) => coerce(item));
    return typeof value === "object" && Symbol.iterator in (value as object) ? refuse() : [coerce(value)];
  };
}

function objectOf(type: GraphQLInputObjectType): Coerce {
  const fields = Object.values(type.getFields());
  const places = new Map(fields.map(({ name }, place) => [name, place]));
  const always = fields.flatMap((field, place) =>
    field.defaultValue !== undefined || isNonNullType(field.type) ? place : [],
  );
  // Made when first needed, since input types refer to each other.
  const coercions: Coerce[] = [];
  return (value) => {
    const prototype: unknown = typeof value === "object" ? Object.getPrototypeOf(value) : undefined;
    if (prototype !== Object.prototype && prototype !== null) refuse();
    const given = value as Record<string, unknown>;
    const wanted = [...always];
    for (const name in given) {
      const place = places.get(name) ?? refuse();
      if (!always.includes(place)) wanted.push(place);
    }
    const coerced: Record<string, unknown> = Object.create(BARE);
    for (const place of wanted.length > 1 ? wanted.sort((a, b) => a - b) : wanted) {
      const { name, type: own, defaultValue } = fields[place] as GraphQLInputField;
      const inner = Object.hasOwn(given, name) ? given[name] : undefined;
      coercions[place] ??= coercionOf(own);
      if (inner === undefined && defaultValue === undefined) refuse();
      coerced[name] = inner === undefined ? defaultValue : coercions[place](inner);
      if (type.isOneOf && coerced[name] === null) refuse();
    }
    return type.isOneOf && wanted.length !== 1 ? refuse() : coerced;
  };
}
