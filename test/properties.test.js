import fc from "fast-check";
import { expect, test } from "vitest";
import { onEveryDatabase } from "./support/databases.js";
import { serve } from "./support/gateway.js";

const SEEDED = { seed: 20_250_330, numRuns: 60 };
const text = fc
  .string({
    unit: fc.oneof(fc.constantFrom(..."'\"\\%_:?$ \n{},`"), fc.string({ unit: "binary", minLength: 1, maxLength: 1 })),
    maxLength: 12,
  })
  .filter((value) => !value.includes("\0"));
const fraction = fc
  .integer({ min: 0, max: 999_999 })
  .map((micros) => `.${String(micros).padStart(6, "0")}`.replace(/\.?0*$/, ""));
const instant = (min, max) =>
  fc
    .tuple(fc.date({ min: new Date(min), max: new Date(max), noInvalidDate: true }), fraction)
    .map(([date, rest]) => date.toISOString().slice(0, 19) + rest);

onEveryDatabase("properties", (db) => {
  test("any value comes back as it was written, and finds its own row", async () => {
    const local = instant("1000-01-01", "9999-12-31");
    const columns = {
      words: ["varchar(20)", text],
      flag: ["boolean", fc.boolean()],
      small: ["smallint", fc.integer({ min: -32_768, max: 32_767 })],
      whole: ["integer", fc.integer()],
      big: ["bigint", fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(String)],
      exact: [
        "decimal(40, 10)",
        fc.bigInt({ min: 10n ** 10n, max: 10n ** 40n - 1n }).map((n) => String(n).replace(/\d{10}$/, ".$&")),
      ],
      wide: ["double precision", fc.double({ noNaN: true, noDefaultInfinity: true }).filter((n) => !Object.is(n, -0))],
      day: ["date", local.map((value) => value.slice(0, 10))],
      clock: ["time(6)", local.map((value) => value.slice(11))],
      stamp: [db.pick("timestamp", "datetime(6)"), local],
      moment: [
        db.pick("timestamptz", "timestamp(6) null"),
        instant("1970-01-02", "2038-01-01").map((value) => `${value}Z`),
      ],
      ...(db.hasType("uuid") && { uid: ["uuid", fc.uuid({ version: 4 })] }),
      bytes: [
        db.pick("bytea", "varbinary(30)"),
        fc.uint8Array({ maxLength: 20 }).map((bytes) => Buffer.from(bytes).toString("base64")),
      ],
      doc: ["json", fc.jsonValue({ maxDepth: 2 }).map((value) => JSON.parse(JSON.stringify(value)))],
    };
    const names = Object.keys(columns);
    await db.sql(`create table t (id ${db.serial}, ${names.map((name) => `${name} ${columns[name][0]}`)})`);
    const api = await serve(db, { rowsets: { Cell: { table: "t", writes: ["insert"] } } });
    const rows = fc.record(Object.fromEntries(names.map((name) => [name, fc.option(columns[name][1])])), {
      noNullPrototype: true,
    });

    await fc.assert(
      fc.asyncProperty(rows, async (values) => {
        const insert = `mutation ($values: CellInsert!) { insertCell(values: $values) { ... on CellSaved { row { id ${names} } } ... on Rejected { message } } }`;
        const saved = await api.one(insert, { values });
        expect(saved).toEqual({ row: { id: expect.any(Number), ...values } });
        const { doc, ...comparable } = saved.row;
        const filter = Object.fromEntries(
          Object.entries(comparable).map(([name, eq]) => [name, eq === null ? { isNull: true } : { eq }]),
        );
        const found = await api.one("query ($filter: CellFilter) { cells(filter: $filter) { nodes { doc } } }", {
          filter,
        });
        expect(found.nodes).toEqual([{ doc }]);
      }),
      SEEDED,
    );
  });

  test("a token conflicts exactly when its row has changed, and names the columns that did", async () => {
    await db.sql(
      "create table t (id integer primary key, a varchar(9), b varchar(9), c varchar(9), secret varchar(9)); insert into t (id) values (1)",
    );
    const api = await serve(db, { rowsets: { Cell: { table: "t", hide: ["secret"], writes: ["update"] } } });
    const value = fc.constantFrom(null, "", " ", "null", "a", "A", "ab", "b", '","', "a\\");
    const row = fc.tuple(value, value, value, value);
    const put = (values) =>
      db.sql(
        db.pick("update t set a = $1, b = $2, c = $3, secret = $4", "update t set a = ?, b = ?, c = ?, secret = ?"),
        values,
      );

    await fc.assert(
      fc.asyncProperty(row, row, fc.subarray([0, 1, 2, 3]), async (before, others, changing) => {
        const after = before.map((old, i) => (changing.includes(i) ? others[i] : old));
        await put(before);
        const { _version } = await api.one("{ cell(id: 1) { _version } }");
        await put(after);
        const result = await api.one(
          `mutation { updateCell(key: { id: 1 }, version: "${_version}", set: {}) { ... on Conflict { columns { name theirs } } } }`,
        );
        const columns = ["a", "b", "c"].flatMap((name, i) =>
          before[i] === after[i] ? [] : { name, theirs: after[i] },
        );
        expect(result).toEqual(columns.length > 0 ? { columns } : {});
      }),
      SEEDED,
    );
  });

  test("the scanner finds the inputs, and nothing that only looks like one", async () => {
    const noise = fc.string({
      unit: fc.constantFrom(":a", " :zz", "?", "'", '"', "`", "\\", "--", "#", ";", "$1", "$$", "/", "x", " "),
      maxLength: 6,
    });
    const doubled = (value, characters) => value.replace(characters, "$&$&");
    const literal = (spell) => noise.map((value) => ({ sql: spell(value), value }));
    const expression = fc.oneof(
      fc.constantFrom("a", "b_1", "cD").map((name) => ({ sql: `:${name}`, value: `<${name}>`, name })),
      ...db.pick(
        [
          (v) => `'${doubled(v, /'/g)}'`,
          (v) => `E'${v.replace(/['\\]/g, "\\$&")}'`,
          (v) => `$q$${v} $q$::char(99)::text`,
        ].map((spell, i) =>
          literal(spell).map((entry) => (i === 2 ? { ...entry, value: entry.value.trimEnd() } : entry)),
        ),
        [(v) => `'${doubled(v, /['\\]/g)}'`, (v) => `"${v.replace(/["\\]/g, "\\$&")}"`].map(literal),
      ),
    );
    const gap = fc.oneof(
      fc.constant(" "),
      ...[
        (v) => `/* ${v} */`,
        (v) => ` -- ${v}\n`,
        db.pick(
          (v) => `/* /* ${v} */ ${v} */`,
          (v) => `#${v}\n`,
        ),
      ].map((spell) => noise.map(spell)),
    );
    const cases = fc.sample(fc.array(fc.tuple(gap, expression, gap), { minLength: 1, maxLength: 5 }), {
      ...SEEDED,
      numRuns: 150,
    });
    const namesIn = (parts) => [...new Set(parts.flatMap(([, { name }]) => name ?? []))];
    const statements = cases.map((parts, i) => [
      `s${i}`,
      {
        sql: `select ${parts.map(([before, { sql }, after], n) => `${before}${sql}${after} as c${n}`)};${parts[0][0]}`,
        inputs: Object.fromEntries(namesIn(parts).map((name) => [name, "STRING"])),
        returns: "one",
      },
    ]);
    const api = await serve(db, { statements: Object.fromEntries(statements) });
    for (const [i, parts] of cases.entries()) {
      const args = namesIn(parts).map((name) => `${name.replace("_", "")}: "<${name}>"`);
      const row = await api.one(`{ s${i}${args.length > 0 ? `(${args})` : ""} { ${parts.map((_, n) => `c${n}`)} } }`);
      expect(Object.values(row), statements[i][1].sql).toEqual(parts.map(([, { value }]) => value));
    }
  });
});
