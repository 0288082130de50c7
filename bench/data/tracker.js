import { defer } from "../harness/lifetime.js";
import { createDatabase, postgres } from "./databases.js";

export const TENANTS = 1_000;
export const STATUSES = ["open", "active", "closed"];
const MEMBERS = 10 * TENANTS;
const ISSUES = 100 * TENANTS;
const TABLES = ["member", "issue", "note"];

/** An issue tracker. The tenants' rows are interleaved, as they would be after years of use. */
export async function createTracker() {
  // Deferred first, the role is dropped after the database that refers to it.
  const administrator = await postgres.connect(postgres.url);
  let role;
  defer(() => administrator.end());
  defer(() => role && administrator.query(`drop role if exists ${role}`));
  const database = await createDatabase(postgres);
  role = `${database.name}_member`;
  await database.query(`
    create table member (id integer primary key, org_id integer not null, name text not null);
    create table issue (id integer primary key, org_id integer not null, title text not null, status text not null,
      assignee_id integer not null references member);
    create table note (id integer primary key, org_id integer not null, issue_id integer not null references issue,
      body text not null);
    insert into member select n, n % ${TENANTS}, 'Member ' || n from generate_series(0, ${MEMBERS - 1}) n;
    insert into issue select n, n % ${TENANTS}, 'Something is wrong with part ' || n,
      ('{${STATUSES}}'::text[])[1 + n / ${TENANTS} % ${STATUSES.length}], n % ${MEMBERS}
      from generate_series(0, ${ISSUES - 1}) n;
    insert into note select n, n / 2 % ${TENANTS}, n / 2, 'I have looked into this, and found ' || n
      from generate_series(0, ${2 * ISSUES - 1}) n;
    create index on issue (org_id, status, id);
    create index on note (issue_id, id);
    create role ${role};
    grant select on ${TABLES} to ${role}`);
  for (const table of TABLES) {
    // The policies hold only for a server that takes the role.
    await database.query(`alter table ${table} enable row level security;
      create policy tenant on ${table} using (org_id = current_setting('app.org')::integer)`);
    await database.analyze(table);
  }
  return { ...database, role };
}

/** The tracker, as rowgate's configuration describes it. Each rowset gets the keys of `access`. */
export const trackerRowsets = (access) => ({
  Member: { table: "member", ...access },
  Note: { table: "note", ...access },
  Issue: {
    table: "issue",
    ...access,
    references: {
      assignee: { to: "Member", match: { assignee_id: "id" } },
      notes: { to: "Note", match: { id: "issue_id" }, many: true },
    },
  },
});
