import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { StartupError } from "../errors.js";
import { createGateway } from "../gateway.js";
import { isLoopback } from "../http/adapters.js";
import { reportProblems } from "./report.js";

export interface ServeOptions {
  readonly host?: string;
  readonly port?: number;
}

const LISTEN_FAILURES: Readonly<Record<string, string>> = {
  EADDRINUSE: "the port is in use. Choose another with --port",
  EACCES: "permission is denied",
  EADDRNOTAVAIL: "this machine has no such address",
};

export async function serve(file: string, options: ServeOptions): Promise<void> {
  const gateway = await createGateway(file);
  reportProblems(gateway.warnings);
  const { host, port } = { ...gateway.configuration.settings.server, ...options };
  const server = createServer(gateway.handler);
  try {
    if (!isLoopback(host))
      throw new StartupError(`without \`auth\`, rowgate listens only on loopback, not on ${host}.`);
    console.log(`rowgate is serving ${await listen(server, host, port)}/graphql`);
    await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
    await new Promise((resolve) => server.close(resolve));
  } finally {
    await gateway.close();
  }
}

async function listen(server: Server, host: string, port: number): Promise<string> {
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    const { code = "", message } = error as NodeJS.ErrnoException;
    throw new StartupError(`cannot listen on ${host}:${port}: ${LISTEN_FAILURES[code] ?? message}.`);
  }
  return `http://${host.includes(":") ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
}
