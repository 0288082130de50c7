import { createSecretKey } from "node:crypto";
import { createRemoteJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from "jose";
import { LRUCache } from "lru-cache";
import { ANONYMOUS, type Caller, callerWith, expiryOf } from "../access/caller.js";
import { GatewayError } from "../common/errors.js";
import type { Auth } from "../config/auth.js";

const MOST_CACHED_CHARACTERS = 4_000_000;
/** A token is verified again this often, so that a key which leaves the JWKS stops working. */
const RECHECK_MILLISECONDS = 60_000;

/** Turns an Authorization header into a caller. A token that is there but not valid is never taken for none. */
export class Authenticator {
  private readonly key: JWTVerifyGetKey | undefined;
  private readonly verified = new LRUCache<string, Caller>({
    maxSize: MOST_CACHED_CHARACTERS,
    sizeCalculation: (_caller, header) => header.length,
    ttl: RECHECK_MILLISECONDS,
  });

  constructor(private readonly auth: Auth | undefined) {
    this.key = auth && keyOf(auth);
  }

  callerOf(header: string | undefined): Caller | Promise<Caller> {
    if (!this.auth || !header) return ANONYMOUS;
    const known = this.verified.get(header);
    return known && Date.now() < expiryOf(known) ? known : this.verify(header, this.auth);
  }

  private async verify(header: string, { algorithm, issuer, audience, rolesClaim }: Auth): Promise<Caller> {
    const token = /^Bearer +(\S+)$/i.exec(header)?.[1];
    if (!token) throw new GatewayError("UNAUTHENTICATED", "The Authorization header must be `Bearer` and a token.");
    try {
      const { payload } = await jwtVerify(token, this.key as JWTVerifyGetKey, {
        algorithms: [algorithm],
        requiredClaims: ["exp"],
        ...(issuer !== undefined && { issuer }),
        ...(audience && { audience: [...audience] }),
      });
      const caller = callerWith(payload, rolesClaim);
      this.verified.set(header, caller);
      return caller;
    } catch (error) {
      if (error instanceof GatewayError) throw error;
      throw new GatewayError("UNAUTHENTICATED", `The token is not valid: ${reasonOf(error)}.`);
    }
  }
}

function keyOf({ key }: Auth): JWTVerifyGetKey {
  if ("secret" in key) {
    const secret = createSecretKey(Buffer.from(key.secret));
    return () => secret;
  }
  const remote = createRemoteJWKSet(key.jwksUrl);
  return (header, token) =>
    remote(header, token).catch((cause: unknown) => {
      if (cause instanceof errors.JWKSNoMatchingKey || cause instanceof errors.JWKSMultipleMatchingKeys) throw cause;
      // The token may well be good, and its holder should not be signed out.
      throw new GatewayError("UNAVAILABLE", "The keys that verify tokens cannot be fetched.", { cause });
    });
}

function reasonOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "it has expired";
  if (error instanceof errors.JWTClaimValidationFailed) return `its "${error.claim}" claim is missing or wrong`;
  if (error instanceof errors.JOSEAlgNotAllowed) return "it uses another algorithm";
  return "it is malformed, or its signature is wrong";
}
