import fc from "fast-check";

const list = (length, item) => Array.from({ length }, (_, i) => item(i));
/** From 1 to `most`, as likely to have any number of digits, but most often near the top. */
const size = (most) => fc.constantFrom(0.2, 0.5, 0.7, 0.85, 1, 1).map((power) => Math.round(most ** power));
const graphql = (query, variables) => ({ path: "/graphql", body: JSON.stringify({ query, variables }) });
const shape = (sizes, request) => fc.tuple(...sizes.map(size)).map((drawn) => () => request(...drawn));

const FILTERED = "query ($f: DocFilter!)";
const conditions = (count) => ({ _or: list(count, (i) => ({ id: { eq: i } })) });
const ACCEPT = (selection) => `mutation ($c: [Change!]!) { acceptChanges(changes: $c, dryRun: true) {
  ... on ChangesAccepted { results { ${selection} } } ... on Rejected { code } } }`;

/** Requests to the rowset Doc, whose `words` are 1 MB in each of 600 rows. Each is drawn as a function that builds it. */
export const LARGE_REQUESTS = {
  "a variable used many times": shape([3000, 3000], (uses, count) =>
    graphql(`${FILTERED} { docs(filter: { _or: [${"$f ".repeat(uses)}] }) { totalCount } }`, { f: conditions(count) }),
  ),
  "a filter under many aliases": shape([100, 10_000], (aliases, count) =>
    graphql(`${FILTERED} { ${list(aliases, (i) => `a${i}: docs(filter: $f) { totalCount }`)} }`, {
      f: conditions(count),
    }),
  ),
  "a long text used many times": shape([3000, 5_000_000], (uses, length) =>
    graphql(`query ($s: String!) { docs(filter: { title: { in: [${"$s ".repeat(uses)}] } }) { totalCount } }`, {
      s: "\\".repeat(length / 2),
    }),
  ),
  "a page of large values": shape([1000, 100], (first, aliases) =>
    graphql(`{ docs(first: ${first}) { nodes { ${list(aliases, (i) => `a${i}: words`)} } } }`),
  ),
  "many rows that refer to one large row": shape([1000], (first) =>
    graphql(`{ docs(first: ${first}) { nodes { top { words top { words } } } } }`),
  ),
  "a long alias in many rows": shape([1000, 3_000_000], (first, length) =>
    graphql(`{ docs(first: ${first}) { nodes { ${"a".repeat(length)}: id } } }`),
  ),
  "a snapshot of large values": shape([1000], (first) => graphql(`{ frozens(first: ${first}) { nodes { words } } }`)),
  "a statement of large values": fc.constantFrom(
    () => graphql("{ everything { words } }"),
    () => ({ path: "/statements/everything", body: "{}" }),
  ),
  "many changes": shape([150_000], (count) =>
    graphql(ACCEPT("count"), { c: list(count, () => ({ deleteDoc: { key: { id: 0 } } })) }),
  ),
  "changes to large rows": shape([600], (count) =>
    graphql(ACCEPT("row { ... on Doc { words } }"), {
      c: list(count, (i) => ({ updateDoc: { key: { id: i + 1 }, set: { title: "new" } } })),
    }),
  ),
  "many faulty values": shape([400_000], (count) =>
    graphql(`${FILTERED} { docs(filter: $f) { totalCount } }`, {
      f: Object.fromEntries(list(count, (i) => [`x${i}`, 1])),
    }),
  ),
  "a large WebRowSet": shape([400_000], (count) => ({
    path: "/rowsets/Doc",
    type: "application/xml",
    body: `<webRowSet><data>${"<insertRow></insertRow>".repeat(count)}</data></webRowSet>`,
  })),
};
