import type { Plugin } from "graphql-yoga";
import type { Logger } from "pino";
import { ANONYMOUS } from "../access/caller.js";
import type { Configuration } from "../config/descriptions.js";
import { Execution } from "../graphql/execution.js";
import type { Operations } from "../graphql/operations.js";
import { publicFault } from "../log.js";
import { readBytes } from "./body.js";
import { graphiqlPage, wantsPage } from "./graphiql.js";
import { readParams } from "./graphql-params.js";
import { allowMethods, faultReply, HttpError, type Incoming, type Reply } from "./messages.js";
import { createYogaLane, type Yoga } from "./yoga.js";

export interface FrontParts {
  readonly configuration: Configuration;
  readonly operations: Operations;
  readonly plugins: readonly Plugin[];
  readonly logger: Logger;
}

/** Answers every HTTP request. It never throws. */
export class Front {
  private readonly yoga: Yoga;

  constructor(private readonly parts: FrontParts) {
    this.yoga = createYogaLane(parts.operations, parts.plugins, parts.logger);
  }

  async handle(incoming: Incoming): Promise<Reply> {
    try {
      return await this.route(incoming);
    } catch (error) {
      if (!(error instanceof HttpError)) return faultReply(publicFault(error, this.parts.logger));
      const reply = faultReply({ code: error.code, message: error.message }, error.status);
      return { ...reply, headers: { ...reply.headers, ...error.headers } };
    }
  }

  private async route(incoming: Incoming): Promise<Reply> {
    const { configuration, plugins } = this.parts;
    const { limits, server } = configuration.settings;
    const { path, method } = incoming;
    if (server.graphiql && wantsPage(incoming)) {
      if (path === "/graphql") return graphiqlPage(configuration.tabs);
      if (path === "/") return { status: 302, headers: { location: "graphql" }, body: "" };
    }
    const execution = new Execution(ANONYMOUS, limits, incoming.isGone);
    if (path === "/graphql") {
      allowMethods(incoming, "GET", "POST");
      return this.yoga(incoming, { rowgate: execution, rowgateParams: await readParams(incoming, limits) });
    }
    if (plugins.length === 0)
      throw new HttpError(404, "BAD_USER_INPUT", "There is no such route. GraphQL is at /graphql.");
    // A plugin may serve routes of its own.
    const body = method === "GET" || method === "HEAD" ? undefined : await readBytes(incoming, limits);
    return this.yoga(incoming, { rowgate: execution, rowgateParams: undefined }, body);
  }
}
