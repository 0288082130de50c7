import { GatewayError } from "../common/errors.js";

export type Claims = Readonly<Record<string, unknown>>;

export interface Caller {
  readonly roles: ReadonlySet<string>;
  readonly claims: Claims;
  /** The application's own code, to which no rule applies. */
  readonly trusted: boolean;
}

export const ANONYMOUS: Caller = { roles: new Set(["anyone"]), claims: {}, trusted: false };
export const TRUSTED: Caller = { ...ANONYMOUS, trusted: true };

export function callerWith(claims: Claims, rolesClaim: string): Caller {
  const listed = claimOf(claims, rolesClaim);
  const roles = (Array.isArray(listed) ? listed : [listed]).filter((role) => typeof role === "string");
  return { roles: new Set(["anyone", "authenticated", ...roles]), claims, trusted: false };
}

/** A claim of this very name, or else the nested one that its dots lead to. */
export function claimOf(claims: Claims, name: string): unknown {
  if (Object.hasOwn(claims, name)) return claims[name];
  const [outer = "", ...inner] = name.split(".");
  const nested = inner.length > 0 ? claimOf(claims, outer) : undefined;
  return typeof nested === "object" && nested !== null ? claimOf(nested as Claims, inner.join(".")) : undefined;
}

export function denied(caller: Caller, what: string): GatewayError {
  return caller.roles.has("authenticated") || caller.trusted
    ? new GatewayError("FORBIDDEN", `You may not ${what}.`)
    : new GatewayError("UNAUTHENTICATED", `You must sign in to ${what}.`);
}

/** When a caller's token expires, in milliseconds since 1970. */
export function expiryOf({ claims }: Caller): number {
  return typeof claims.exp === "number" ? claims.exp * 1000 : Number.POSITIVE_INFINITY;
}

const signedIn = new WeakMap<Caller, string>();

/** The identity of a caller who has a token, and otherwise undefined. */
export function signedInAs(caller: Caller): string | undefined {
  if (!caller.roles.has("authenticated")) return undefined;
  const identity = signedIn.get(caller) ?? identityOf(caller);
  signedIn.set(caller, identity);
  return identity;
}

/** Who a caller is. It stays the same when their token is renewed. */
export function identityOf({ claims, trusted }: Caller): string {
  const { exp: _exp, iat: _iat, nbf: _nbf, jti: _jti, ...stable } = claims;
  return JSON.stringify([trusted, claims.sub === undefined ? stable : [claims.iss, claims.sub]]);
}
