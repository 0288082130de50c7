import { createPublicKey, X509Certificate } from "node:crypto";
import type { ValueType } from "../values/types.js";
import { readDeclarations } from "./declarations.js";
import { within } from "./document.js";
import type { Origin, Problems } from "./problems.js";
import type { Settings } from "./schemas.js";

/** RFC 7518 asks for a key at least as long as the hash. */
const SHORTEST_SECRET = 32;

export interface Auth {
  readonly key: { readonly secret: string } | { readonly jwksUrl: URL };
  /** The only one that a token may use. */
  readonly algorithm: string;
  readonly issuer: string | undefined;
  readonly audience: readonly string[] | undefined;
  readonly rolesClaim: string;
  readonly claims: ReadonlyMap<string, ValueType>;
}

/** Stands in while the settings are faulty, so that each `allow` does not add a problem of its own. */
const FAULTY: Auth = {
  key: { secret: "" },
  algorithm: "",
  issuer: undefined,
  audience: undefined,
  rolesClaim: "",
  claims: new Map(),
};

/** In PEM, in the bare base64 that some issuers show, as a JWK, or as OpenSSH writes it. */
function isPublicKey(secret: string): boolean {
  const der = Buffer.from(secret, "base64");
  if (
    /-----BEGIN [A-Z ]*(?:PUBLIC KEY|CERTIFICATE)|"kty"\s*:\s*"(?:RSA|EC|OKP)"|^ssh-\w+ AAAA/.test(`${secret}\n${der}`)
  )
    return true;
  const readers = [() => createPublicKey({ key: der, format: "der", type: "spki" }), () => new X509Certificate(der)];
  return readers.some((read) => {
    try {
      return Boolean(read());
    } catch {
      return false;
    }
  });
}

export function readAuth({ auth }: Settings, isWritten: boolean, origin: Origin, problems: Problems): Auth | undefined {
  if (typeof auth !== "object") return isWritten && auth === undefined ? FAULTY : undefined;
  const { secret, jwksUrl, issuer, audience, algorithm = secret === undefined ? "RS256" : "HS256" } = auth.jwt;
  const place = origin.place("auth", "jwt");
  const declarations = readDeclarations(auth.claims, within(origin, "auth", "claims"), problems);
  const claims = new Map(declarations.flatMap(({ name, type }) => (type ? [[name, type]] : [])));
  const common = { algorithm, issuer, audience, rolesClaim: auth.rolesClaim, claims };

  if ((secret === undefined) === (jwksUrl === undefined) || secret === "") {
    problems.error(place, "auth.jwt needs one key", "Give either `secret`, which cannot be empty, or `jwksUrl`.");
  } else if (algorithm.startsWith("HS") !== (secret !== undefined)) {
    problems.error(
      place,
      `${algorithm} does not go with ${secret ? "a secret" : "jwksUrl"}`,
      "The HS algorithms take a secret, and all others a jwksUrl.",
    );
  } else if (secret !== undefined && isPublicKey(secret)) {
    problems.error(
      place,
      "auth.jwt.secret is a public key, so anyone who has it could sign tokens",
      "Remove `secret`, and give the `jwksUrl` at which the issuer publishes that key.",
    );
  } else if (secret !== undefined) {
    if (Buffer.byteLength(secret) < SHORTEST_SECRET) {
      problems.warning(
        place,
        "the secret is short enough to be guessed from a token",
        `Use ${SHORTEST_SECRET} random bytes or more.`,
      );
    }
    return { ...common, key: { secret } };
  } else if (/^https?:\/\//.test(jwksUrl as string) && URL.canParse(jwksUrl as string)) {
    return { ...common, key: { jwksUrl: new URL(jwksUrl as string) } };
  } else {
    problems.error(place, "auth.jwt.jwksUrl is not a URL", "Write it as https://host/path.");
  }
  return { ...FAULTY, claims };
}
