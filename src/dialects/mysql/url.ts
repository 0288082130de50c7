import { connect as connectSocket, isIP } from "node:net";
import type { ConnectionOptions, PoolOptions, SslOptions } from "mysql2";
import type { DriverSettings, Warning } from "../driver.js";
import { connectMilliseconds, type Host, tlsChoices } from "../hosts.js";
import { KEEP_ALIVE_MILLISECONDS } from "../liveness.js";
import {
  type Address,
  connectTimeout,
  flag,
  ignored,
  only,
  type Parameter,
  type Parameters,
  readUrl,
  type UrlSettings,
} from "../url.js";
import { FALLBACK_COLLATION } from "./server.js";

/** More than the longest pipeline of a change set. */
const SENT_AHEAD = 4_096;
/** Far below the server's limit for all connections together, 16,382 by default. */
const PREPARED_PER_CONNECTION = 100;

interface Own {
  readonly client: Record<string, unknown>;
}

/** mysql2's own. Those that shape values hold for an ORM that shares the pool; the gateway's queries set theirs. */
const PASSED_ON = `bigNumberStrings compress connectAttributes dateStrings debug decimalNumbers disableEval
  enableCleartextPlugin enableKeepAlive gracefulEnd idleTimeout insecureAuth jsonStrings keepAliveInitialDelay
  localAddress maxAllowedPacket maxIdle multipleStatements namedPlaceholders nestTables noBackslashEscapes password1
  password2 password3 queueLimit rowsAsArray serverPublicKey stringifyObjects supportBigNumbers typeCast
  waitForConnections`.split(/\s+/);

function client(name: string): (value: unknown, own: Own) => unknown {
  return (value, own) => Object.assign(own.client, { [name]: value });
}

/** As mysql2 reads a URL. */
function jsonOrText(value: string): unknown {
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}

const socket: Parameter<UrlSettings & Own> = (path, own) => client("socketPath")(path.replace(/^\((.*)\)$/, "$1"), own);
const inUtf8 = only(/^utf-?8(?:mb4)?$/i, "Sessions use utf8mb4, with the database's collation.");
const inUtc = only(/^(?:Z|(?:Etc\/)?(?:UTC|GMT)|[ +]00:00)$/i, "Sessions are in UTC.");
const reconnects = only(/^true$/i, "The pool always opens new connections.");

/** Those of mysql2, the JDBC drivers and Prisma, and what providers add. */
const PARAMETERS: Parameters<Own & UrlSettings> = {
  ...Object.fromEntries(
    PASSED_ON.map((name) => [name, (value: string, own: Own) => client(name)(jsonOrText(value), own)]),
  ),
  socket,
  socketPath: socket,
  unix_socket: socket,
  localSocket: socket,
  connectTimeout: connectTimeout(0.001),
  tcpKeepAlive: flag(client("enableKeepAlive")),
  useCompression: flag(client("compress")),
  allowPublicKeyRetrieval: flag(client("allowPublicKeyRetrieval")),
  charset: inUtf8,
  encoding: inUtf8,
  characterEncoding: inUtf8,
  useUnicode: only(/^(?:true|yes)$/i, "Sessions use utf8mb4."),
  timezone: inUtc,
  serverTimezone: inUtc,
  connectionTimeZone: inUtc,
  reconnect: reconnects,
  autoReconnect: reconnects,
  sessionVariables: ignored("Set them on the server."),
  resetOnRelease: ignored("It would undo the settings of the gateway's sessions."),
};

export interface MysqlUrl {
  readonly settings: UrlSettings;
  readonly hosts: Host<PoolOptions>[];
  readonly warnings: Warning[];
}

export function readMysqlUrl(given: DriverSettings): MysqlUrl {
  const { settings, addresses, warnings } = readUrl<Own>(given, { client: {} }, PARAMETERS);
  const { user, password, database } = settings;
  const common: PoolOptions = {
    ...{ user, password, database },
    // Without TLS, MySQL takes a password only under its public key. It asks for that just after it has
    // restarted, so a gateway that may not fetch the key would start well and be locked out later.
    allowPublicKeyRetrieval: true,
    charset: FALLBACK_COLLATION,
    timezone: "Z",
    connectionLimit: settings.poolMax,
    connectTimeout: connectMilliseconds(settings, addresses.length),
    maxPreparedStatements: PREPARED_PER_CONNECTION,
    // The protocol does not promise that a proxy takes a command before it has answered the last.
    pipelining: settings.pooler ? false : SENT_AHEAD,
    enableKeepAlive: true,
    keepAliveInitialDelay: KEEP_ALIVE_MILLISECONDS,
    trace: false,
    // Otherwise the server could ask for any file of this machine.
    flags: ["-LOCAL_FILES"],
    ...settings.client,
  };
  // Whoever forbids fetching the key would not have the password sent over TLS that nobody has verified.
  const choices = !given.tls && settings.client.allowPublicKeyRetrieval === false ? [undefined] : tlsChoices(given);
  const hosts = addresses.map((address) => {
    const { host, port = 3306 } = address;
    const socketPath = host.startsWith("/") ? host : common.socketPath;
    const ways = choices.map(
      (tls) =>
        ({
          ...common,
          ...{ host: host.startsWith("/") ? "localhost" : host || "localhost", port, socketPath },
          stream: tls && !socketPath ? streamFor(address) : undefined,
          // mysql2 checks the certificate's host name only when it is told to.
          ssl:
            tls &&
            ({ ...tls, verifyIdentity: tls.rejectUnauthorized !== false && !tls.checkServerIdentity } as SslOptions),
        }) as PoolOptions,
    );
    return { address, ways };
  });
  return { settings, hosts, warnings };
}

/** For an IP address, mysql2 gives TLS no host, and the certificate would be held against "localhost". */
function streamFor({ host, port = 3306 }: Address): ConnectionOptions["stream"] {
  if (!isIP(host)) return undefined;
  const options = { host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MILLISECONDS };
  return () => Object.assign(connectSocket(options), { _host: host });
}
