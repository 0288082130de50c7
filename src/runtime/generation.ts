import { GatewayError } from "../common/errors.js";
import type { Telemetry } from "../common/telemetry.js";
import { Operations } from "../graphql/operations.js";
import { Router } from "../http/router.js";
import type { Assembly } from "./assemble.js";
import { StatementRunner } from "./statement-runner.js";

/** One configuration in service. After a reload it lives on until its last request has ended. */
export class Generation {
  readonly operations: Operations;
  readonly router: Router;
  readonly runner: StatementRunner;
  private active = 0;
  private onIdle: (() => void) | undefined;
  private retiring: Promise<void> | undefined;

  constructor(
    readonly assembly: Assembly,
    telemetry: Telemetry,
  ) {
    const { configuration, schema, plugins } = assembly;
    this.runner = new StatementRunner(assembly);
    const { limits, server, log } = configuration.settings;
    if (log.level) telemetry.logger.level = log.level;
    this.operations = new Operations(schema, limits, server.introspection, plugins.length === 0);
    this.router = new Router({ configuration, services: assembly, operations: this.operations, plugins, telemetry });
  }

  /** Each call must be followed by `leave`. */
  enter(): this {
    this.active++;
    return this;
  }

  leave(): void {
    if (--this.active === 0) this.onIdle?.();
  }

  async during<T>(work: () => Promise<T>): Promise<T> {
    this.enter();
    try {
      return await work();
    } finally {
      this.leave();
    }
  }

  /** Its subscribers move on to the successor, unless their tokens were judged under other settings. */
  endSubscriptions(successor?: Generation): void {
    const authOf = ({ assembly }: Generation): string | undefined =>
      JSON.stringify(assembly.configuration.settings.auth);
    const { hub } = this.assembly;
    if (!successor) return hub.close(new GatewayError("UNAVAILABLE", "The gateway is shutting down. Subscribe again."));
    if (authOf(successor) !== authOf(this))
      return hub.close(new GatewayError("UNAUTHENTICATED", "The rules for tokens have changed. Subscribe again."));
    this.operations.successor = successor.operations;
    hub.close();
  }

  retire(): Promise<void> {
    this.retiring ??= new Promise<void>((resolve) => {
      this.onIdle = resolve;
      if (this.active === 0) resolve();
    }).then(() => this.assembly.close());
    return this.retiring;
  }
}
