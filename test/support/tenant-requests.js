import { keyAt, keyColumn, ruleAt } from "./tenant-model.js";

// Replies select all that could carry a row's values.
export const ROW = "{ _id ... on Item { id code tenant team status note } }";
const CONFLICT = `{ reason message columns { name theirs yours } current ${ROW} }`;
const REJECTED = "... on Rejected { code message fields }";
const SAVED = {
  insert: `... on ItemSaved { row ${ROW} }`,
  update: `... on ItemSaved { row ${ROW} }`,
  delete: "... on Deleted { nodeId }",
  guarded: `... on AmendDone { row ${ROW} }`,
};

export const argumentsOf = (object) =>
  Object.entries(object)
    .map(
      ([name, value]) => `${name}: ${typeof value === "object" ? `{ ${argumentsOf(value)} }` : JSON.stringify(value)}`,
    )
    .join(", ");

/** A request by each way in. Each gives the reply's `text`, whether it `isAccepted`, and whether it `isFault`. */
export function waysIn(caller, drawn, handleOf) {
  const column = keyColumn(drawn);

  async function graphql(query) {
    const text = await caller.text(query);
    const { data, errors } = JSON.parse(text);
    const type = Object.values(data ?? {})[0]?.__typename;
    const isAccepted = ["ItemSaved", "Deleted", "AmendDone", "ChangesAccepted"].includes(type);
    return { text, isAccepted, isFault: Boolean(errors) };
  }

  async function rest(path, headers, body) {
    const method = body ? "POST" : "GET";
    const response = await fetch(caller.origin + path, { method, headers: { ...caller.headers, ...headers }, body });
    const isFault = ![200, 409, 422].includes(response.status);
    return { text: await response.text(), isAccepted: method === "POST" && response.ok, isFault };
  }

  function fieldOf({ kind, key, values }) {
    if (kind === "insert") return ["insertItem", { values }];
    const version = handleOf(key[column])._version;
    if (kind === "guarded") return ["amend", { ...key, ...values, version }];
    return [`${kind}Item`, { key, version, ...(values && { set: values }) }];
  }

  function acceptChanges(changes, dryRun) {
    const list = changes.map(fieldOf).map(([name, input]) => `{ ${argumentsOf({ [name]: input })} }`);
    return graphql(`mutation { acceptChanges(changes: [${list}], dryRun: ${dryRun}) { __typename ${REJECTED}
      ... on ChangesAccepted { results { count row ${ROW} } } ... on ChangesConflicted { conflicts ${CONFLICT} } } }`);
  }

  function webRowSet(changes, rows) {
    const columns = [...new Set([column, "code", "tenant", "team", "status", "note"])];
    const own = rows.filter(ruleAt(drawn, rows));
    const data = changes.map(({ kind, key, values }) => {
      // A wrong guess at B's row invites a conflict that tells the right values.
      const guess = { code: "guess", tenant: "B", team: 2, status: "open", note: "guess", ...key };
      const original = kind === "insert" ? values : (own.find((row) => row[column] === key[column]) ?? guess);
      const edit = (name) => (kind === "update" && name in values ? `<updateRow>${values[name]}</updateRow>` : "");
      const cells = columns.map((name) => `<columnValue>${original[name]}</columnValue>${edit(name)}`);
      const tag = kind === "update" ? "currentRow" : `${kind}Row`;
      return `<${tag}>${cells.join("")}</${tag}>`;
    });
    const names = columns.map((name) => `<column-definition><column-name>${name}</column-name></column-definition>`);
    return `<webRowSet><metadata>${names.join("")}</metadata><data>${data.join("")}</data></webRowSet>`;
  }

  return {
    mutation({ changes: [change] }) {
      const [name, input] = fieldOf(change);
      return graphql(`mutation { ${name}(${argumentsOf(input)}) {
        __typename ${SAVED[change.kind]} ... on Conflict ${CONFLICT} ${REJECTED} } }`);
    },
    changeSet: ({ changes }) => acceptChanges(changes, false),
    dryRun: ({ changes }) => acceptChanges(changes, true),
    restStatement: ({ changes: [change] }) =>
      rest("/statements/amend", { "content-type": "application/json" }, JSON.stringify(fieldOf(change)[1])),
    webRowSet: ({ changes, rows }) =>
      rest("/rowsets/Item", { "content-type": "application/xml" }, webRowSet(changes, rows)),
    byKey: ({ slot }) => graphql(`{ item(${argumentsOf({ [column]: keyAt(drawn, slot) })}) ${ROW} }`),
    byNodeId: ({ slot }) => graphql(`{ node(id: "${handleOf(keyAt(drawn, slot))._id}") ${ROW} }`),
    page: ({ slot }) => graphql(`{ items(first: ${slot}, orderBy: [{ team: DESC }]) { nodes ${ROW} } }`),
    jsonExport: () => rest("/rowsets/Item"),
    xmlExport: () => rest("/rowsets/Item", { accept: "application/xml" }),
  };
}
