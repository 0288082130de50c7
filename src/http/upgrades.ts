import { IncomingMessage } from "node:http";

/** Java's client and curl offer to upgrade to HTTP/2. Node would hand that to the `upgrade` listener, body and all. */
class Request extends IncomingMessage {
  declare offersUpgrade: boolean;

  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === "websocket";
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }
}

/** For `http.createServer`, so that only WebSockets reach its `upgrade` event. */
export const serverOptions: { readonly IncomingMessage: typeof IncomingMessage } = { IncomingMessage: Request };
