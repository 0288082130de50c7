// The tracker by hand: each statement names the caller's tenant, and each request has its own loaders.
import DataLoader from "dataloader";
import Fastify from "fastify";
import mercurius from "mercurius";
import { HOST } from "../harness/settings.js";
import { claimsOf } from "./claims.js";
import { connect } from "./postgres-driver.js";

const schema = `
  type Query { issues(status: String!, first: Int!): IssuePage! }
  type Issue { id: Int!  title: String!  status: String!  assignee: Member  notes(first: Int!): NotePage! }
  type Member { id: Int!  name: String! }
  type Note { id: Int!  body: String! }
  type IssuePage { nodes: [Issue!]! }
  type NotePage { nodes: [Note!]! }
`;

const { prepare } = connect(process.env.DATABASE_URL);
const issues = prepare(
  'select id, title, status, assignee_id as "assigneeId" from issue where org_id = ? and status = ? order by id limit ?',
);
const members = prepare("select id, name from member where org_id = ? and id = any(?)");
const notes = prepare(
  "select id, body, issue_id as parent from note where org_id = ? and issue_id = any(?) order by id",
);

function context({ headers }) {
  const { org } = claimsOf(headers.authorization);
  return {
    org,
    members: new DataLoader(async (ids) => {
      const rows = new Map((await members([org, ids])).map((row) => [row.id, row]));
      return ids.map((id) => rows.get(id) ?? null);
    }),
    notes: new DataLoader(async (ids) => {
      const groups = new Map(ids.map((id) => [id, []]));
      for (const row of await notes([org, ids])) groups.get(row.parent).push(row);
      return ids.map((id) => groups.get(id));
    }),
  };
}

const resolvers = {
  Query: {
    issues: (_, { status, first }, { org }) => issues([org, status, first]).then((nodes) => ({ nodes })),
  },
  Issue: {
    assignee: ({ assigneeId }, _, { members }) => members.load(assigneeId),
    notes: ({ id }, { first }, { notes }) => notes.load(id).then((rows) => ({ nodes: rows.slice(0, first) })),
  },
};

const app = Fastify();
app.register(mercurius, { schema, resolvers, context, jit: 1 });
app.get("/healthz", async () => "");
await app.listen({ host: HOST, port: Number(process.argv[2]) });
