import { createServer } from "node:http";
import { postgraphile } from "postgraphile";
import { makePgService } from "postgraphile/adaptors/pg";
import { grafserv } from "postgraphile/grafserv/node";
import { PostGraphileAmberPreset } from "postgraphile/presets/amber";
import { PostGraphileConnectionFilterPreset } from "postgraphile-plugin-connection-filter";
import { HOST, POOL_SIZE } from "../harness/settings.js";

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
  grafserv: { graphiql: false, watch: false, websockets: false },
});
await instance.getSchema();

const graphql = instance.createServ(grafserv).createHandler();
createServer((request, response) => {
  if (request.url === "/healthz") response.end();
  else graphql(request, response);
}).listen(Number(process.argv[2]), HOST);
