import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, UnsecuredJWT } from "jose";
import { expect, onTestFinished, test } from "vitest";
import { onDatabases } from "../support/databases.js";
import { problemsOf, serve } from "../support/gateway.js";
import { SECRET, signedIn } from "../support/tokens.js";

onDatabases(["PGlite"], "tokens", (db) => {
  const serveWith = (jwt, rest) =>
    serve(db, { auth: { jwt, ...rest }, statements: { me: { sql: "select :claims.name as name", allow: "admin" } } });
  const claims = { name: "Ann", roles: ["admin"], iss: "shop", aud: "web" };
  const ME = "{ me { name } }";

  test("a token must be signed with the pinned algorithm, and must expire", async () => {
    const api = await serveWith({ secret: SECRET, issuer: "shop", audience: "web" });
    expect(await (await signedIn(api, claims)).one(ME)).toEqual([{ name: "Ann" }]);
    for (const [caller, cause] of [
      [await signedIn(api, { ...claims, exp: 1 }), "expired"],
      [await signedIn(api, { ...claims, exp: undefined }), '"exp"'],
      [await signedIn(api, { ...claims, iss: "other" }), '"iss"'],
      [await signedIn(api, { ...claims, aud: "other" }), '"aud"'],
      [await signedIn(api, claims, { header: { alg: "HS512" } }), "algorithm"],
      [await signedIn(api, claims, { key: Buffer.from(`not ${SECRET}`) }), "signature"],
      [
        api.withHeaders({ authorization: `Bearer ${new UnsecuredJWT(claims).setExpirationTime("1h").encode()}` }),
        "algorithm",
      ],
      [api.withHeaders({ authorization: "Basic YTpi" }), "Bearer"],
    ]) {
      const response = await caller.post(JSON.stringify({ query: "{ __typename }" }));
      expect(response.status).toBe(401);
      expect((await response.json()).errors).toMatchObject([
        { message: expect.stringContaining(cause), extensions: { code: "UNAUTHENTICATED" } },
      ]);
    }
  });

  test("a public key is no secret, however it is spelled", async () => {
    const { publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    const pem = publicKey.export({ type: "spki", format: "pem" });
    for (const secret of [
      pem,
      btoa(pem),
      publicKey.export({ type: "pkcs1", format: "pem" }),
      publicKey.export({ type: "spki", format: "der" }).toString("base64"),
      JSON.stringify(publicKey.export({ format: "jwk" })),
    ]) {
      expect(await problemsOf(db, { auth: { jwt: { secret } } })).toMatch(/is a public key.*jwksUrl/s);
    }
  });

  test("a token that has been used stops working when it expires", async () => {
    const caller = await signedIn(await serveWith({ secret: SECRET }), {
      ...claims,
      exp: Math.floor(Date.now() / 1000) + 3,
    });
    await caller.data(ME);
    await expect
      .poll(async () => (await caller.send(ME)).errors?.[0].message, { timeout: 8_000, interval: 200 })
      .toMatch(/expired/);
  });

  test("keys come from a JWKS, and roles from a nested claim", async () => {
    const { publicKey, privateKey } = await generateKeyPair("RS256");
    const keys = [{ ...(await exportJWK(publicKey)), kid: "one" }];
    const issuer = createServer((request, response) =>
      response.writeHead(request.url === "/keys" ? 200 : 500).end(JSON.stringify({ keys })),
    );
    await once(issuer.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => issuer.close());
    const serveKeys = (path) =>
      serveWith({ jwksUrl: `http://127.0.0.1:${issuer.address().port}${path}` }, { rolesClaim: "realm.roles" });
    const as = (api, kid) =>
      signedIn(api, { name: "Ann", realm: { roles: ["admin"] } }, { key: privateKey, header: { alg: "RS256", kid } });
    const api = await serveKeys("/keys");
    expect(await (await as(api, "one")).one(ME)).toEqual([{ name: "Ann" }]);
    expect(await (await as(api, "two")).error(ME)).toMatch(/^UNAUTHENTICATED/);
    expect(await (await signedIn(api, claims)).error(ME)).toMatch(/^UNAUTHENTICATED.*algorithm/);
    expect(await (await as(await serveKeys("/broken"), "one")).error(ME)).toMatch(/^UNAVAILABLE/);
  });
});
