import {
  type FieldNode,
  type GraphQLField,
  type GraphQLInputType,
  type GraphQLSchema,
  getArgumentValues,
  isNonNullType,
  Kind,
  typeFromAST,
  type VariableDefinitionNode,
  valueFromAST,
  visit,
} from "graphql";
import { BARE, coercionOf } from "./coercion.js";

// graphql-js works out the types of variables and arguments anew for each request. Here it does so
// once for an operation. These functions throw on bad input, and leave the message to graphql-js.

export type Variables = Readonly<Record<string, unknown>>;
type Fill = (variables: Variables) => unknown;

/** For one field: the ways in which its variables have been left out or null. */
const MOST_PATTERNS = 8;

export function variablesReader(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
): (given: Variables) => Variables {
  const declared = definitions.map(({ variable, type: node, defaultValue }) => {
    const type = typeFromAST(schema, node) as GraphQLInputType;
    return {
      name: variable.name.value,
      coerce: coercionOf(type),
      isRequired: isNonNullType(type),
      fallback: valueFromAST(defaultValue, type),
    };
  });
  return (given) => {
    const variables: Record<string, unknown> = Object.create(BARE);
    for (const { name, coerce, isRequired, fallback } of declared) {
      if (Object.hasOwn(given, name)) variables[name] = coerce(given[name]);
      else if (fallback !== undefined) variables[name] = fallback;
      else if (isRequired) throw new Error(`$${name} is missing`);
    }
    return variables;
  };
}

/**
 * graphql-js reads the arguments with a marker for each variable, and a request puts its values where
 * the markers landed. Nothing of a variable shapes the result but whether it is missing or null.
 */
export function argumentsReader(
  field: GraphQLField<unknown, unknown>,
  node: FieldNode,
): (variables: Variables) => Variables {
  const names = new Set<string>();
  for (const { value } of node.arguments ?? [])
    visit(value, { [Kind.VARIABLE]: ({ name }) => void names.add(name.value) });
  const fills = new Map<string, Fill>();
  return (variables) => {
    let pattern = "";
    for (const name of names) pattern += variables[name] === undefined ? "-" : variables[name] === null ? "0" : "1";
    let fill = fills.get(pattern);
    if (!fill) {
      if (fills.size === MOST_PATTERNS) return getArgumentValues(field, node, variables);
      const markers: Record<string, unknown> = Object.create(null);
      for (const name of names) if (name in variables) markers[name] = variables[name] === null ? null : Symbol(name);
      const marked = { ...getArgumentValues(field, node, markers) };
      fill = fillOf(marked) ?? (() => marked);
      fills.set(pattern, fill);
    }
    return fill(variables) as Variables;
  };
}

/** Undefined for a value without a marker, which requests can share. */
function fillOf(marked: unknown): Fill | undefined {
  if (typeof marked === "symbol") {
    const name = marked.description as string;
    return (variables) => variables[name];
  }
  if (typeof marked !== "object" || marked === null) return undefined;
  const gaps = Object.entries(marked).flatMap(([key, value]) => {
    const fill = fillOf(value);
    return fill ? { key, fill } : [];
  });
  if (gaps.length === 0) return undefined;
  const template = Array.isArray(marked) ? marked : { ...marked };
  return (variables) => {
    const copy = (Array.isArray(template) ? [...template] : { ...template }) as Record<string, unknown>;
    for (const { key, fill } of gaps) copy[key] = fill(variables);
    return copy;
  };
}
