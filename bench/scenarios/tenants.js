import { randomBytes } from "node:crypto";
import { createTracker, TENANTS, trackerRowsets } from "../data/tracker.js";
import { compare } from "../harness/compare.js";
import { authorizationOf } from "../harness/tokens.js";
import { startPeer, startRowgate } from "../servers/index.js";
import { reader } from "../workloads/reader.js";
import { tenantPage } from "../workloads/tenant-page.js";

const ROW_SECURITY = "rowgate, row security";

export const tenants = {
  name: "tenants",
  workloads: ["issues"],
  async run({ options, report }) {
    const database = await createTracker();
    const secret = randomBytes(32).toString("hex");
    const auth = { jwt: { secret }, claims: { org: "INTEGER" } };
    const environment = { JWT_SECRET: secret, DATABASE_ROLE: database.role };
    const starts = {
      rowgate: () =>
        startRowgate(database, options, {
          auth,
          rowsets: trackerRowsets({ allow: "member", where: { member: "org_id = :claims.org" } }),
        }),
      [ROW_SECURITY]: () =>
        startRowgate(database, options, {
          connection: { session: { role: database.role, "app.org": ":claims.org" } },
          auth,
          rowsets: trackerRowsets({ allow: "member" }),
        }),
      mercurius: () => startPeer("mercurius", database, { file: "mercurius-tracker.js", environment }),
      postgraphile: () => startPeer("postgraphile", database, { environment }),
    };
    const authorizations = Array.from({ length: TENANTS }, (_, org) =>
      authorizationOf({ sub: `user-${org}`, org, roles: ["member"] }, secret),
    );
    const contenders = [];
    for (const [label, start] of Object.entries(starts)) {
      if (options.servers.some((name) => label.startsWith(name)))
        contenders.push(reader(await start(), tenantPage, { label, authorizations }));
    }
    const ratios = [
      { of: "rowgate", to: "mercurius", atLeast: 2.3 },
      { of: "rowgate", to: "postgraphile", atLeast: 6 },
      { of: ROW_SECURITY, to: "postgraphile", atLeast: 3 },
    ];
    await compare("1,000 tenants", [{ name: "issues", contenders, ratios }], { options, report });
  },
};
