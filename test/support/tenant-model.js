import fc from "fast-check";
import { ALL_WRITES } from "./shop.js";
import { AUTH } from "./tokens.js";

// The caller is tenant A, of team 1. Tenant B is of team 2, and each of its rows holds the marker.
export const MARKER = "secret";
/** A row of B's that A never names, so that even its key must not show. */
export const UNNAMED = { id: 900, code: `${MARKER}-code` };
const SETTABLE = ["tenant", "team", "status", "note"];

const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, value]) => ({ weight, arbitrary: fc.constant(value) })));

export const configurations = fc.record({
  source: fc.constantFrom("table", "view", "sql"),
  writing: fc.constantFrom("generated", "writeTo", "writeSql", "upsert"),
  key: fc.constantFrom("primary", "unique", "per tenant"),
  rule: fc.constantFrom("plain", "membership", "own membership"),
  triggers: fc.subarray(["insert", "update"]),
  grade: fc.constantFrom("NONE", "CHECK_MODIFIED_AT_COMMIT"),
});

// Slots stand for keys: 1 to 3 start as A's, 4 to 6 as B's, and the rest are free. 3 and 6 are closed.
const usedSlot = weighted([5, 1], [5, 2], [1, 3], [2, 4], [2, 5], [1, 6], [1, 7]);
const newSlot = weighted([3, 7], [3, 8], [3, 9], [3, 10], [1, 1], [1, 3], [2, 4], [1, 5], [2, 6]);
const values = {
  tenant: weighted([3, "A"], [1, "B"]),
  team: weighted([3, 1], [1, 2]),
  status: weighted([2, "open"], [1, "closed"]),
  note: weighted([4, "stay"], [1, "move"]),
};
const changeOf = (kind, rest) => fc.record({ kind: fc.constant(kind), slot: usedSlot, ...rest });
const insert = changeOf("insert", { slot: newSlot, codeSlot: newSlot, values: fc.record(values) });
const update = changeOf("update", { values: fc.record(values, { requiredKeys: ["note"] }) });
const guarded = changeOf("guarded", { values: fc.record(values) });
const rowChange = fc.oneof(insert, update, insert, update, changeOf("delete"));
const anyChange = fc.oneof({ weight: 4, arbitrary: rowChange }, { weight: 1, arbitrary: guarded });
const write = (way, change, maxLength = 1) =>
  fc.record({
    way: fc.constant(way),
    changes: fc.array(change, { minLength: 1, maxLength }),
    rereads: weighted([3, true], [1, false]),
  });

export const operations = fc.array(
  fc.oneof(
    { weight: 4, arbitrary: write("mutation", anyChange) },
    { weight: 4, arbitrary: write("changeSet", anyChange, 3) },
    { weight: 2, arbitrary: write("dryRun", anyChange, 2) },
    { weight: 2, arbitrary: write("restStatement", guarded) },
    { weight: 2, arbitrary: write("webRowSet", rowChange, 2) },
    {
      weight: 4,
      arbitrary: fc.record({
        way: fc.constantFrom("byKey", "byNodeId", "page", "jsonExport", "xmlExport"),
        slot: usedSlot,
      }),
    },
    { weight: 1, arbitrary: fc.constant({ way: "neighbour" }) },
  ),
  { minLength: 1, maxLength: 40, size: "max" },
);

export const keyColumn = ({ key }) => (key === "primary" ? "id" : "code");
export const keyAt = (drawn, slot) => (keyColumn(drawn) === "id" ? slot : `c${slot}`);
const ownerColumn = ({ rule }) => (rule === "plain" ? "tenant" : "team");
const uniqueColumns = (drawn) => (drawn.key === "per tenant" ? `${ownerColumn(drawn)}, code` : "code");

/** Gives a drawn change its key, and a note that no other change has. */
export function concrete(drawn, { kind, slot, codeSlot, values }, label) {
  const key = { [keyColumn(drawn)]: keyAt(drawn, slot) };
  const set = values && { ...values, note: `${values.note}-${label}.` };
  // Beside a primary key the code is a second unique index, by which an upsert can meet a row.
  return { kind, key, values: kind === "insert" ? { code: `c${codeSlot}`, ...key, ...set } : set };
}

export function schemaOf(db, drawn) {
  const owner = ownerColumn(drawn);
  const moved = `case when new.note like 'move%' then ${owner === "team" ? 2 : "'B'"} else new.${owner} end`;
  return `create table item (id ${db.serial}, code varchar(20) not null, tenant varchar(9) not null, team integer not null,
      status varchar(9) not null, note varchar(20) not null, unique (${uniqueColumns(drawn)}));
    create view open_item as select * from item where status = 'open';
    create table member (team integer not null, who varchar(9) not null);
    insert into member values (1, 'A'), (2, 'B');
    insert into item (code, tenant, team, status, note) values
      ('c1', 'A', 1, 'open', 'one.'), ('c2', 'A', 1, 'open', 'two.'), ('c3', 'A', 1, 'closed', 'three.'),
      ('${drawn.key === "per tenant" ? "c1" : "c4"}', 'B', 2, 'open', '${MARKER}-4'),
      ('c5', 'B', 2, 'open', '${MARKER}-5'), ('c6', 'B', 2, 'closed', '${MARKER}-6');
    insert into item values (${UNNAMED.id}, '${UNNAMED.code}', 'B', 2, 'open', '${MARKER}');
    ${drawn.triggers.map((event) => db.beforeRow(event, "item", owner, moved)).join("\n")}`.trim();
}

const SOURCES = {
  table: { table: "item" },
  view: { table: "open_item" },
  sql: { sql: "select * from item where status = 'open'", writeTo: "item" },
};
const RULES = {
  plain: "tenant = :claims.sub",
  membership: "team in (select team from member where who = :claims.sub)",
  // The rowset is the membership table: each row makes its tenant a member of its team.
  "own membership": "team in (select team from item where tenant = :claims.sub)",
};

export function gatewayOf(db, drawn) {
  const key = keyColumn(drawn);
  const assignments = SETTABLE.map((name) => `${name} = :${name}`).join(", ");
  // Hand-written SQL goes by the key alone and knows nothing of tenants, so the gateway has to.
  const update = `update item set ${assignments} where ${key} = :${key}`;
  const columns = [...new Set([key, "code", ...SETTABLE])];
  const onConflict = db.pick(`on conflict (${uniqueColumns(drawn)}) do update set`, "on duplicate key update");
  const insert = `insert into item (${columns}) values (${columns.map((name) => `:${name}`).join(", ")})
    ${drawn.writing === "upsert" ? `${onConflict} ${assignments}` : ""} ${db.pick("returning id", "")}`;
  const Item = {
    ...SOURCES[drawn.source],
    ...(drawn.writing !== "generated" && drawn.source !== "table" && { writeTo: "item" }),
    ...(["writeSql", "upsert"].includes(drawn.writing) && {
      writeSql: { insert, update, delete: `delete from item where ${key} = :${key}` },
    }),
    key,
    grade: drawn.grade,
    writes: ALL_WRITES,
    allow: ["user", "staff"],
    where: { user: RULES[drawn.rule], staff: true },
  };
  const amend = {
    sql: update,
    inputs: { tenant: "STRING", team: "INTEGER", status: "STRING", note: "STRING" },
    guard: { rowset: "Item", key: { [key]: key } },
    allow: "user",
  };
  return { auth: { jwt: AUTH.jwt }, rowsets: { Item }, statements: { amend } };
}

/** A's rule as it stands while the table holds `rows`. */
export function ruleAt(drawn, rows) {
  if (drawn.rule === "plain") return ({ tenant }) => tenant === "A";
  const teams = drawn.rule === "membership" ? [1] : rows.filter(({ tenant }) => tenant === "A").map(({ team }) => team);
  return ({ team }) => teams.includes(team);
}

/** What the table must hold once these changes are answered as saved. */
export function afterSaving(drawn, before, changes) {
  const isMine = ruleAt(drawn, before);
  const column = keyColumn(drawn);
  const mine = before.filter(isMine).map((row) => ({ ...row }));
  const deleted = new Set();
  for (const { kind, key, values } of changes) {
    if (kind === "insert") mine.push({});
    const row = kind === "insert" ? mine.at(-1) : mine.findLast((each) => each[column] === key[column]);
    if (!row || (deleted.has(row) && kind !== "delete"))
      throw new Error(`Answered as saved: ${kind} of ${key[column]}, which is no row of the caller's`);
    if (kind === "delete") deleted.add(row);
    Object.assign(row, values);
    if (drawn.triggers.includes(kind === "guarded" ? "update" : kind) && row.note.startsWith("move"))
      Object.assign(row, drawn.rule === "plain" ? { tenant: "B" } : { team: 2 });
  }
  return [...before.filter((row) => !isMine(row)), ...mine.filter((row) => !deleted.has(row))];
}
