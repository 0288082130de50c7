import type { ConnectionOptions } from "node:tls";
import type { z } from "zod";
import type { Origin, Problems } from "./problems.js";
import type { connectionSchema } from "./schemas.js";
import { suggest } from "./suggest.js";
import type { ReadFiles } from "./text-file.js";

type Ssl = z.output<typeof connectionSchema>["ssl"];

const MODE_PARAMETERS = /^(?:ssl|usessl|requiressl|ssl-?mode|ssl_mode)$/i;
const FILE_PARAMETERS: Readonly<Record<string, "ca" | "cert" | "key">> = {
  sslrootcert: "ca",
  "ssl-ca": "ca",
  sslcert: "cert",
  sslkey: "key",
};
const OFF = ["false", "0", "disable", "disabled"];
const UNVERIFIED = "no-verify";
const ON = [
  "true",
  "1",
  "allow",
  "prefer",
  "preferred",
  "require",
  "required",
  "verify-ca",
  "verify-full",
  "verify-identity",
];

/**
 * Moves what a URL says about TLS out of it: the drivers read those parameters differently, and
 * some of them skip verification. Here, asking for TLS in any way asks for verified TLS.
 */
export function withTls(written: string, ssl: Ssl, origin: Origin, problems: Problems, readFiles: ReadFiles): Endpoint {
  const url = written.includes("?") && URL.canParse(written) ? new URL(written) : undefined;
  const asked: Exclude<Ssl, boolean | undefined> = {};
  let isOn = false;
  for (const [name, value] of [...(url?.searchParams ?? [])]) {
    const file = FILE_PARAMETERS[name];
    if (!file && !MODE_PARAMETERS.test(name)) continue;
    url?.searchParams.delete(name);
    const mode = value.toLowerCase().replace("_", "-");
    if (file) asked[file] = value;
    else if (mode === UNVERIFIED) asked.rejectUnauthorized = false;
    else if (![...ON, ...OFF].includes(mode))
      problems.error(
        origin.place("url"),
        `the URL has an unknown ${name}`,
        suggest(mode, ["disable", "verify-full", UNVERIFIED]),
      );
    isOn ||= Boolean(file) || !OFF.includes(mode);
  }
  if (isOn && ssl === false)
    problems.error(origin.place("ssl"), "ssl is false, but the URL asks for TLS", "Remove one of the two.");
  if (!isOn && !ssl) return { url: url?.href ?? written, tls: undefined };

  const { rejectUnauthorized = true, ...files } = { ...asked, ...(typeof ssl === "object" && ssl) };
  const pem = ([key, value = ""]: [string, string | undefined]): [string, string | undefined] => [
    key,
    value.includes("-----BEGIN")
      ? value
      : readFiles(value, origin.place("ssl", key))
          .map(({ text }) => text)
          .join("\n"),
  ];
  return {
    url: url?.href ?? written,
    tls: { rejectUnauthorized, ...Object.fromEntries(Object.entries(files).map(pem)) },
  };
}

export interface Endpoint {
  readonly url: string;
  readonly tls: ConnectionOptions | undefined;
}
