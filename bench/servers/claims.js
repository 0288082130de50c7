import { createHmac, timingSafeEqual } from "node:crypto";

const verified = new Map();

/** The claims of a peer's caller. Like rowgate, it checks a token's signature only the first time. */
export function claimsOf(authorization) {
  if (!verified.has(authorization)) {
    const [header, payload, signature] = authorization.slice("Bearer ".length).split(".");
    const expected = createHmac("sha256", process.env.JWT_SECRET).update(`${header}.${payload}`).digest();
    if (!timingSafeEqual(expected, Buffer.from(signature, "base64url"))) throw new Error("The signature is wrong.");
    verified.set(authorization, JSON.parse(Buffer.from(payload, "base64url")));
  }
  const claims = verified.get(authorization);
  if (claims.exp * 1000 < Date.now()) throw new Error("The token has expired.");
  return claims;
}
