import { SignJWT } from "jose";

export const SECRET = "a secret for tests, of 32 bytes or more";
export const AUTH = { jwt: { secret: SECRET }, claims: { sub: "INTEGER" } };

export function sign(claims, { key = Buffer.from(SECRET), header = { alg: "HS256" } } = {}) {
  return new SignJWT({ exp: Math.floor(Date.now() / 1000) + 600, ...claims }).setProtectedHeader(header).sign(key);
}

export async function signedIn(api, claims, options) {
  return api.withHeaders({ authorization: `Bearer ${await sign(claims, options)}` });
}
