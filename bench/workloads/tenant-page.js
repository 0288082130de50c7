import { STATUSES } from "../data/tracker.js";

const pageOf = (issues, { id = "id", assignee = "assignee", notes = "notes" } = {}) =>
  `query ($status: String!) { ${issues} { nodes { ${id} title status
    ${assignee} { ${id} name } ${notes}(first: 10) { nodes { ${id} body } } } } }`;

export const tenantPage = {
  operations: {
    rowgate: pageOf("issues(first: 20, filter: { status: { eq: $status } })"),
    postgraphile: pageOf("issues: allIssues(first: 20, condition: { status: $status })", {
      id: "id: rowId",
      assignee: "assignee: memberByAssigneeId",
      notes: "notes: notesByIssueId",
    }),
    mercurius: pageOf("issues(first: 20, status: $status)"),
  },
  variables: (between) => ({ status: STATUSES[between(0, STATUSES.length - 1)] }),
  isComplete: ({ issues: { nodes } }) =>
    nodes.length === 20 && nodes.every(({ assignee, notes }) => assignee && notes.nodes.length === 2),
};
