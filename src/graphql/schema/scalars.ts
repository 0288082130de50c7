import { GraphQLError, type GraphQLScalarTypeConfig, Kind as NodeKind, type ValueNode } from "graphql";
import { isSpecialNumber } from "../../values/decimal.js";
import { ExactNumber, jsonNumber } from "../../values/json.js";
import { parseValue } from "../../values/parse.js";
import { bitRange, shown, ValueError, type ValueType } from "../../values/types.js";

type Variables = Readonly<Record<string, unknown>> | null | undefined;
type Scalar = GraphQLScalarTypeConfig<unknown, unknown>;

/** A literal as the JSON value that a variable would have had, with no digit lost. */
function fromLiteral(node: ValueNode, variables: Variables, keepDigits: boolean): unknown {
  switch (node.kind) {
    case NodeKind.NULL:
      return null;
    case NodeKind.INT:
    case NodeKind.FLOAT:
      return keepDigits ? new ExactNumber(node.value) : jsonNumber(node.value);
    case NodeKind.LIST:
      return node.values.map((value) => fromLiteral(value, variables, keepDigits) ?? null);
    case NodeKind.OBJECT:
      return Object.fromEntries(
        node.fields.map(({ name, value }) => [name.value, fromLiteral(value, variables, keepDigits)]),
      );
    case NodeKind.VARIABLE:
      return variables?.[node.name.value];
    default:
      return node.value;
  }
}

/** Output needs no work: a value is in its wire spelling from the moment that it is read. */
function scalar(name: string, description: string, read: (input: unknown) => unknown): [string, Scalar] {
  const parse = (input: unknown, nodes?: ValueNode): unknown => {
    try {
      return read(input);
    } catch (error) {
      throw error instanceof ValueError ? new GraphQLError(`Invalid ${name}: ${error.message}.`, { nodes }) : error;
    }
  };
  const parseLiteral = (node: ValueNode, variables: Variables): unknown =>
    parse(fromLiteral(node, variables, name === "Decimal"), node);
  return [name, { name, description, serialize: (value) => value, parseValue: (input) => parse(input), parseLiteral }];
}

const as =
  (type: ValueType) =>
  (input: unknown): unknown =>
    parseValue(type, input);

function readFloat(input: unknown): unknown {
  if (typeof input === "string" && !isSpecialNumber(input)) throw new ValueError(`${shown(input)} is not a number`);
  return parseValue({ kind: "DOUBLE" }, input);
}

export const SCALAR_TYPES: ReadonlyMap<string, Scalar> = new Map([
  scalar(
    "BigInt",
    "A 64-bit integer, as a string. Input may also be a safe integer.",
    as({ kind: "LONG", range: [bitRange(64)[0], bitRange(64, true)[1]] }),
  ),
  scalar(
    "Decimal",
    "An exact decimal, as a string with the database's digits. Input may also be a number.",
    as({ kind: "DECIMAL" }),
  ),
  // The built-in would fail on NaN, and on a variable with more digits than a double keeps.
  scalar("Float", 'A double. What JSON cannot spell is a string: "NaN", "Infinity" or "-Infinity".', readFloat),
  scalar("Date", "A date without a zone, such as 2025-03-30.", as({ kind: "DATE" })),
  scalar("Time", "A time without a zone, such as 02:30:00.", as({ kind: "TIME" })),
  scalar(
    "LocalDateTime",
    "A date and time without a zone, such as 2025-03-30T02:30:00.000321.",
    as({ kind: "TIMESTAMP" }),
  ),
  scalar(
    "DateTime",
    "An instant in UTC, such as 2025-03-30T02:30:00Z. Input takes any offset.",
    as({ kind: "TIMESTAMPTZ" }),
  ),
  scalar("UUID", "A UUID in lower case, with hyphens.", as({ kind: "UUID" })),
  scalar("Bytes", "Bytes in base64.", as({ kind: "BYTES" })),
  scalar("JSON", "Any JSON value. Numbers keep all their digits.", (input) => input),
  scalar(
    "Version",
    "An opaque token that vouches for a row as it was read. Send it back with a write.",
    as({ kind: "STRING" }),
  ),
]);
