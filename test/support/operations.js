import fc from "fast-check";
import { getNamedType, isLeafType, isNonNullType } from "graphql";

/** For each argument: values that work, and then some that do not, or not with all variables. */
const ARGUMENTS = {
  id: [["1", "2", "9", "$id"], ["$missing"]],
  first: [
    ["0", "1", "5", "$first"],
    ["-1", "5000"],
  ],
  orderBy: [["{ id: DESC }"], ["[{ id: $direction }]"]],
  filter: [
    ["{ id: { gt: 1 } }", "{ id: { gt: $id } }"],
    [
      "{ id: { eq: null } }",
      "{ id: { in: [$id, 3, $missing], lt: $first } }",
      "{ _or: [{ id: { eq: $first } }, { _not: { id: { gte: $constructor } } }] }",
    ],
  ],
};
const VARIABLE_TYPES = {
  id: "Int!",
  missing: "Int = 1",
  first: "Int",
  flag: "Boolean!",
  constructor: "Int",
  direction: "SortDirection!",
};

/** Random valid operations on a schema: with aliases, fragments, directives, variables and repeated fields. */
export function operationsOn(schema, roots, { faults }) {
  const variables = fc.record({
    id: fc.constantFrom(1, 2, 2, ...(faults ? [1, 2, "x", undefined] : [])),
    missing: fc.constantFrom(undefined, 2, null),
    first: fc.constantFrom(2, null, undefined, ...(faults ? [2, -1, 1.5] : [])),
    flag: fc.boolean(),
    constructor: fc.constantFrom(2, undefined, undefined, null),
    direction: fc.constantFrom("ASC", "DESC", "DESC", "UP"),
  });
  const query = fc.noBias(fc.infiniteStream(fc.noBias(fc.nat()))).map((numbers) => {
    const pick = (...options) => options[numbers.next().value % options.length];
    const fragments = [];
    const directive = () => pick("", "", "", "", "", "@include(if: $flag)", "@skip(if: $flag)", "@skip(if: false)");
    let aliases = 0;

    function fieldOf(type, depth) {
      if (depth > 6) return "__typename";
      const all = Object.values(type.getFields()).filter(({ name }) =>
        type.name === "Query" ? roots.includes(name) : true,
      );
      const field = pick(
        undefined,
        ...all.filter((each) => depth < 6 || isLeafType(getNamedType(each.type))).flatMap((each) => [each, each]),
      );
      if (!field) return pick("__typename", "kind: __typename");
      const args = field.args
        .filter(({ name, type: argType }) => name in ARGUMENTS && (isNonNullType(argType) || pick(true, false, false)))
        .map(({ name }) => {
          const [good, bad] = ARGUMENTS[name];
          return `${name}: ${pick(...good, ...good, ...good, ...(faults ? bad : []))}`;
        });
      // Fields with arguments get names of their own, so that the document is always valid.
      const alias =
        args.length > 0
          ? `a${aliases++}: `
          : pick(
              "",
              "",
              "",
              `other_${field.name}: `,
              aliases++ === 0 ? pick("__proto__: ", "constructor: ", "then: ") : "",
            );
      const inner = getNamedType(field.type);
      return `${alias}${field.name}${args.length > 0 ? `(${args})` : ""} ${directive()} ${isLeafType(inner) ? "" : selectionOf(inner, depth + 1)}`;
    }

    function selectionOf(type, depth) {
      const entries = Array.from({ length: pick(1, 2, depth < 4 ? 3 : 1) }, () => {
        const [kind, field] = [pick("field", "field", "field", "inline", "spread"), fieldOf(type, depth)];
        if (kind === "field") return field;
        if (kind === "inline") return `... on ${type} ${directive()} { ${field} }`;
        const name = `f${fragments.length}`;
        fragments.push(`fragment ${name} on ${type} { ${field} }`);
        return `...${name} ${directive()}`;
      });
      return `{ ${entries.join(" ")} }`;
    }

    const body = `${selectionOf(schema.getQueryType(), 1)} ${fragments.join(" ")}`;
    const declared = Object.entries(VARIABLE_TYPES).flatMap(([name, type]) =>
      body.includes(`$${name}`) ? `$${name}: ${type}` : [],
    );
    return `query ${declared.length > 0 ? `(${declared})` : ""} ${body}`;
  });
  return fc.record({ query, variables: fc.array(variables, { minLength: 3, maxLength: 3 }) });
}
