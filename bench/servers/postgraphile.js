import { createServer } from "node:http";
import { postgraphile } from "postgraphile";
import { makePgService } from "postgraphile/adaptors/pg";
import { grafserv } from "postgraphile/grafserv/node";
import { PostGraphileAmberPreset } from "postgraphile/presets/amber";
import { PostGraphileConnectionFilterPreset } from "postgraphile-plugin-connection-filter";
import { HOST, POOL_SIZE } from "../harness/settings.js";
import { claimsOf } from "./claims.js";

const role = process.env.DATABASE_ROLE;
/** Tells the tracker's policies who calls. */
const context = ({ node }) => ({
  pgSettings: { role, "app.org": String(claimsOf(node.req.headers.authorization).org) },
});

const instance = postgraphile({
  // PostGraphile itself filters only by equality.
  extends: [PostGraphileAmberPreset, PostGraphileConnectionFilterPreset],
  // It would offer no filter on a column without an index.
  disablePlugins: ["PgIndexBehaviorsPlugin"],
  pgServices: [
    makePgService({
      connectionString: process.env.DATABASE_URL,
      poolConfig: { max: POOL_SIZE, idleTimeoutMillis: 0 },
      schemas: ["public"],
      pubsub: false,
    }),
  ],
  ...(role && { grafast: { context } }),
  grafserv: { graphiql: false, watch: false, websockets: false },
});
await instance.getSchema();

const graphql = instance.createServ(grafserv).createHandler();
createServer((request, response) => {
  if (request.url === "/healthz") response.end();
  else graphql(request, response);
}).listen(Number(process.argv[2]), HOST);
