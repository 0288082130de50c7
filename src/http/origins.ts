import type { Settings } from "../config/schemas.js";
import { isLoopback } from "./adapters.js";
import type { Incoming, Reply } from "./messages.js";

const PREFLIGHT_SECONDS = "600";

/** Which web pages may use the gateway. */
export class Origins {
  private lastGoodHost: string | undefined;

  constructor(private readonly settings: Settings) {}

  allows(origin: string): boolean {
    const listed = this.settings.server.cors?.origins;
    if (listed) return listed.includes(origin) || listed.includes("*");
    return URL.canParse(origin) && isLoopback(new URL(origin).hostname);
  }

  /** A hostile page can point its own name at 127.0.0.1, and then no rule of the browser's stops it. */
  servesHost(incoming: Incoming): boolean {
    const { host = "localhost" } = incoming.headers;
    if (this.settings.auth !== undefined || host === this.lastGoodHost) return true;
    if (!isLoopback(host.replace(/:\d+$/, ""))) return !incoming.isLocal();
    this.lastGoodHost = host;
    return true;
  }

  preflight({ headers }: Incoming): Reply {
    const granted = {
      "access-control-allow-methods": "GET, POST",
      "access-control-allow-headers": headers["access-control-request-headers"] ?? "",
      "access-control-max-age": PREFLIGHT_SECONDS,
    };
    return { status: 204, headers: headers.origin && this.allows(headers.origin) ? granted : {}, body: "" };
  }

  grant({ headers: { origin } }: Incoming, reply: Reply): void {
    reply.headers.vary = reply.headers.vary ? `${reply.headers.vary}, origin` : "origin";
    if (origin && this.allows(origin)) reply.headers["access-control-allow-origin"] = origin;
  }
}
