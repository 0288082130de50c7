import type { IncomingMessage, ServerResponse } from "node:http";
import type { GraphQLSchema } from "graphql";
import { type Assembly, assemble } from "./assemble.js";
import type { Configuration } from "./config/descriptions.js";
import type { ConfigurationSource } from "./config/load.js";
import type { Problem } from "./config/problems.js";
import { suggest } from "./config/suggest.js";
import { badInput } from "./errors.js";
import type { GatewayOptions } from "./extensions.js";
import { Operations } from "./graphql/operations.js";
import { fromFetch, fromNode, sendToNode, toFetch } from "./http/adapters.js";
import { Front } from "./http/front.js";
import { createLogger } from "./log.js";

export async function createGateway(source: ConfigurationSource, options: GatewayOptions = {}): Promise<Gateway> {
  return new Gateway(await assemble(source, options, "serve"), options);
}

export class Gateway {
  private readonly front: Front;

  constructor(
    private readonly assembly: Assembly,
    { plugins = [], logger = createLogger() }: GatewayOptions,
  ) {
    const { configuration, schema } = assembly;
    this.front = new Front({
      configuration,
      operations: new Operations(schema, configuration.settings.limits),
      plugins,
      logger,
    });
  }

  get schema(): GraphQLSchema {
    return this.assembly.schema;
  }

  get configuration(): Configuration {
    return this.assembly.configuration;
  }

  get warnings(): readonly Problem[] {
    return this.assembly.warnings;
  }

  readonly handler = async (request: IncomingMessage, response: ServerResponse): Promise<void> =>
    sendToNode(await this.front.handle(fromNode(request, response)), response);

  readonly fetch = async (input: Request | string | URL, init?: RequestInit): Promise<Response> =>
    toFetch(await this.front.handle(fromFetch(new Request(input, init))), () => {});

  pool<Pool = unknown>(connection: string): Pool {
    const { databases } = this.assembly.catalog;
    const database = databases.get(connection);
    if (!database) throw badInput(`There is no connection "${connection}". ${suggest(connection, databases.keys())}`);
    return database.primary.driver.pool as Pool;
  }

  close(): Promise<void> {
    return this.assembly.close();
  }
}
