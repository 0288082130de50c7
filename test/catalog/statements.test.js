import { expect, test } from "vitest";
import { onEveryDatabase, onMysql, onPostgres } from "../support/databases.js";
import { fieldsOf, problemsOf, serve, typeOf } from "../support/gateway.js";
import { createShop, RESULT, serveShop, shopConfiguration, withShop } from "../support/shop.js";

const reprice = {
  sql: "update product set price = price * :factor where id = :id",
  inputs: { factor: "DECIMAL" },
  guard: { rowset: "Product", key: { id: "id" } },
};

onEveryDatabase("statements", (db) => {
  const serveStatements = (statements, rest) => serveShop(db, { statements, ...rest });
  const refusalOf = async (statements) => {
    await createShop(db);
    return problemsOf(db, shopConfiguration({ statements }));
  };

  test("a query gives its rows in its own order, with named, optional and defaulted inputs", async () => {
    const api = await serveStatements({
      find: {
        sql: "select name as product_name from product where (:text is null or name like :text) and stock >= :min_stock order by price desc limit :top",
        inputs: { text: "string?", min_stock: { type: "Integer", default: 10 }, top: "INTEGER" },
      },
    });
    const names = async (args) =>
      (await api.one(`{ find(${args}) { productName } }`)).map(({ productName }) => productName);
    expect(await names("top: 5")).toEqual(["Sencha", "Assam"]);
    expect(await names("top: 1, minStock: 0")).toEqual(["Mug"]);
    expect(await names('top: 5, text: "A%"')).toEqual(["Assam"]);
    expect(await names(`top: 5, text: "' or '1' = '1"`)).toEqual([]);
    expect(await api.error("{ find { productName } }")).toMatch(/^BAD_USER_INPUT.*"top"/);
  });

  test("? inputs follow a list of declarations", async () => {
    const api = await serveStatements({
      between: {
        sql: "select id from product where price > ? and name <> ?",
        inputs: ["Decimal;MinPrice", "String;Not#Named"],
        delimiter: ";",
        outputs: ["Long;ID"],
      },
    });
    expect(await api.one('{ between(minPrice: 6, notNamed: "Mug") { id } }')).toEqual([{ id: "1" }]);
  });

  test("`returns: one` gives a row or null, and a second row is an error", async () => {
    const api = await serveStatements({
      one: { sql: "select name from product where stock > :n", inputs: { n: "INTEGER" }, returns: "one" },
    });
    const { data, errors } = await api.send("{ a: one(n: 50) { name } b: one(n: 99) { name } c: one(n: 0) { name } }");
    expect(data).toEqual({ a: { name: "Assam" }, b: null, c: null });
    expect(errors).toMatchObject([{ path: ["c"], message: expect.stringContaining("more than one row") }]);
  });

  test("with `type`, the statement gives the keys and the rowset gives the rows", async () => {
    const api = await serveStatements({
      dearest: { sql: "select id, 'wrong' as name, cost from product order by price desc", type: "Product" },
    });
    expect(await api.one("{ dearest { name category { name } } }")).toEqual([
      { name: "Mug", category: { name: "Cups" } },
      { name: "Sencha", category: { name: "Tea" } },
      { name: "Assam", category: { name: "Tea" } },
    ]);
  });

  test("a column is non-null only when that is proven, or declared", async () => {
    const api = await serveStatements({
      plain: { sql: "select name, note, price from product", outputs: { price: "?" } },
      joined: { sql: "select p.name from category c left join product p on false", returns: "many" },
      total: { sql: "select sum(stock) as n, count(*) as c from product where false", outputs: { c: "INTEGER!" } },
    });
    expect(
      ["PlainRow.name", "PlainRow.note", "PlainRow.price", "JoinedRow.name", "TotalRow.c"].map((path) =>
        typeOf(api, path),
      ),
    ).toEqual(["String!", "String", "Decimal", "String", "Int!"]);
    expect(await api.data("{ joined { name } total { n c } }")).toEqual({
      joined: [{ name: null }, { name: null }],
      total: [{ n: null, c: 0 }],
    });
  });

  test("the total line of a rollup may be null", async () => {
    const api = await serveStatements({
      totals: { sql: `select name from product group by ${db.pick("rollup (name)", "name with rollup")}` },
    });
    expect(await api.one("{ totals { name } }")).toContainEqual({ name: null });
  });

  test("describing a statement does not run it", async () => {
    await serveStatements({ wipe: { sql: "delete from product" } });
    expect(await db.column("select count(*) from product")).toEqual(["3"]);
  });

  test("a query cannot change data, even through a function", async () => {
    await createShop(db);
    await db.sql(
      db.pick(
        "create function wipe() returns integer language sql as $$ delete from product; select 1 $$",
        "create function wipe() returns integer deterministic begin delete from product; return 1; end",
      ),
    );
    const sql = "select wipe() as id";
    const api = await serve(db, {
      rowsets: { Sneak: { sql, key: "id" } },
      statements: { sneaky: { sql }, twice: { sql: ["select 1", sql] }, honest: { sql, kind: "mutation" } },
    });
    for (const query of ["{ sneaky { id } }", "{ twice { id } }", "{ sneaks { nodes { id } } }"]) {
      const { errors } = await api.send(query);
      expect(errors[0].extensions.code).toBe("INTERNAL");
      expect(errors[0].message).not.toMatch(/wipe|product/);
      expect(api.logs.find(({ id }) => id === errors[0].extensions.id).cause).toMatch(/read.only/i);
    }
    expect(await db.column("select count(*) from product")).toEqual(["3"]);
    expect(await api.one("mutation { honest { ... on HonestDone { count rows { id } } } }")).toEqual({
      count: null,
      rows: [{ id: 1 }],
    });
    expect(await db.column("select count(*) from product")).toEqual(["0"]);
  });

  test("a list of SQL is one transaction, with a count for each", async () => {
    const sql = [
      "update product set stock = stock + :n where category_id = 1",
      "update product set stock = stock - :n where id = 3",
    ];
    const api = await serveStatements({ move: { sql, inputs: { n: "INTEGER" } } });
    const move = (n) =>
      api.one(`mutation { move(n: ${n}) { ... on MoveDone { count counts } ... on Rejected { code fields } } }`);
    expect(await move(6)).toEqual({ code: "CHECK_VIOLATION", fields: ["stock"] });
    expect(await move(0)).toEqual({ count: 3, counts: [2, 1] });
    expect(await db.column("select stock from product order by id")).toEqual(["40", "60", "5"]);
  });

  test("atMost rolls back", async () => {
    const api = await serveStatements({
      clear: { sql: "update product set stock = 0 where category_id = :c", inputs: { c: "INTEGER" }, atMost: 1 },
    });
    const clear = (c) => api.one(`mutation { clear(c: ${c}) { ... on ClearDone { count } ... on Rejected { code } } }`);
    expect([await clear(1), await clear(2)]).toEqual([{ code: "TOO_MANY_ROWS" }, { count: 1 }]);
    expect(await db.column("select stock from product order by id")).toEqual(["40", "60", "0"]);
  });

  // MySQL has no RETURNING.
  test.runIf(db.pick(true, true, false))("RETURNING gives rows", async () => {
    const api = await serveStatements({
      add: { sql: "insert into category (name) values (:name) returning id, name", inputs: { name: "STRING" } },
    });
    expect(await api.one('mutation { add(name: "Pots") { ... on AddDone { count rows { id name } } } }')).toEqual({
      count: 1,
      rows: [{ id: 3, name: "Pots" }],
    });
  });

  test("an insert gives the generated key on MySQL and MariaDB", async () => {
    const api = await serveStatements({
      addPlain: { sql: "insert into category (name) values (:name)", inputs: { name: "STRING" } },
    });
    expect(fieldsOf(api, "AddPlainDone")).toEqual(db.pick(["count"], ["count", "insertId"]));
    if (db.isMysql)
      expect(await api.one('mutation { addPlain(name: "Tins") { ... on AddPlainDone { insertId } } }')).toEqual({
        insertId: "3",
      });
  });

  test("an input may count rows in a window function", async () => {
    const api = await serveStatements({
      ranks: {
        sql: "select ntile(:n) over (order by id) as half, lag(stock, :back) over (order by id) as earlier from product order by id",
        inputs: { n: "INTEGER", back: "INTEGER" },
        outputs: { half: "INTEGER", earlier: "INTEGER" },
      },
    });
    expect(await api.one("{ ranks(n: 2, back: 2) { half earlier } }")).toEqual([
      { half: 1, earlier: null },
      { half: 1, earlier: null },
      { half: 2, earlier: 40 },
    ]);
  });

  test("a guard checks the token, runs the SQL, advances the version and reads the row back", async () => {
    const api = await serveStatements({ reprice });
    const run = (version) =>
      api.one(
        `mutation { reprice(id: 1, factor: 2, version: "${version}") { ${RESULT} ... on RepriceDone { count row { price rowVersion _version } } } }`,
      );
    const token = await api.token();
    expect(await run(token)).toEqual({
      __typename: "RepriceDone",
      count: 1,
      row: { price: "17.00", rowVersion: 2, _version: await api.token() },
    });
    expect(await run(token)).toMatchObject({
      __typename: "ProductConflict",
      reason: "MODIFIED",
      columns: [{ name: "price", theirs: "17.00" }],
    });
    expect((await run("nonsense")).code).toBe("BAD_VERSION");
    expect(await db.column("select price from product where id = 1")).toEqual(["17.00"]);
  });

  test("a guard on a rowset that is not written gives it tokens, and warns without a version column", async () => {
    const api = await serveStatements({ reprice }, { product: { writes: undefined, version: undefined } });
    expect(typeOf(api, "Product._version")).toBe("Version!");
    expect(api.gateway.warnings).toMatchObject([{ cause: expect.stringContaining("has no version column") }]);
  });

  test("CALL runs a procedure and gives its rows", async () => {
    await createShop(db);
    await db.sql(
      db.pick(
        `create procedure restock(n integer, inout total integer) language sql as
         $$ update product set stock = stock + n; select sum(stock)::integer from product $$`,
        "create procedure restock(n integer, unused integer) begin update product set stock = stock + n; select sum(stock) as total from product; end",
      ),
    );
    const restock = { sql: "call restock(:n, null)", inputs: { n: "INTEGER" }, outputs: { total: "INTEGER" } };
    const api = await serve(db, { statements: { restock } });
    expect(await api.one("mutation { restock(n: 1) { ... on RestockDone { count rows { total } } } }")).toEqual({
      count: null,
      rows: [{ total: 108 }],
    });
    expect(await db.column("select sum(stock) from product")).toEqual(["108"]);
    expect(await problemsOf(db, { statements: { restock: { ...restock, atMost: 1 } } })).toMatch(/atMost cannot hold/);
    expect(
      await problemsOf(db, { statements: { a: { sql: "call restock(1)" }, b: { sql: "call nothing()" } } }),
    ).toMatch(/statement a.*statement b/s);
  });

  test("a procedure that commits is refused, and nothing before it is committed", async () => {
    await createShop(db);
    await db.sql(
      db.pick(
        "create procedure sly(inout n integer default 0) language plpgsql as $$ begin commit; delete from product; commit; end $$",
        "create procedure sly() begin commit; delete from product; commit; select 1 as n; end",
      ),
    );
    const call = { sql: "call sly()", outputs: { n: "INTEGER" } };
    const api = withShop(
      await serve(db, shopConfiguration({ statements: { peek: { ...call, kind: "query" }, poke: call } })),
    );
    expect(await api.error("{ peek { n } }")).toMatch(/^INTERNAL/);
    expect(
      await api.error(
        'mutation { acceptChanges(changes: [{ insertCategory: { values: { name: "New" } } }, { poke: {} }]) { __typename } }',
      ),
    ).toMatch(/^INTERNAL/);
    expect(await db.column("select count(*) from product union all select count(*) from category")).toEqual(["3", "2"]);
    expect((await api.update(await api.token(), { stock: 1 })).row.stock).toBe(1);
  });

  test("an input whose type cannot be told is an error that names it and the remedy", async () => {
    const sql = "select id from product where :p is null or stock = :p";
    expect(await refusalOf({ find: { sql } })).toMatch(/"p".*inputs:.*p: INTEGER/s);
    const api = await serve(db, { statements: { find: { sql, inputs: { p: "INTEGER?" } } } });
    expect(await api.data("{ some: find(p: 5) { id } all: find { id } }")).toMatchObject({
      some: [{ id: 3 }],
      all: { length: 3 },
    });
  });

  test.each([
    [{ sql: "select p.id, c.id from product p, category c" }, /two columns named "id"/],
    [{ sql: "select nope from product" }, /refuses statement bad.*nope/],
    [{ sql: "select 1 as a; select 2 as a" }, /more than one statement/],
    [{ sql: "select 'open" }, /never closed/],
    [{ sql: "commit" }, /starts with "commit"/],
    [{ sql: "drop table product" }, /starts with "drop"/],
    [{ sql: "select id from product where id = ?" }, /1 \? placeholders, but declares 0/],
    [{ sql: "select id from product where id = ? or id = :a", inputs: { a: "INTEGER" } }, /mixes/],
    [{ sql: "select id from product", inputs: { a: "INTEGER" } }, /"a" is declared, but the SQL does not use it/],
    [{ sql: "select id from product", outputs: { idd: "LONG" } }, /no column "idd"\s+Did you mean "id"/],
    [{ sql: "select id from product", outputs: { id: "DATE" } }, /cannot be served as DATE/],
    [{ sql: "select name from product", type: "Product" }, /no column "id"/],
    [{ sql: "select id from product", type: "Prodcut" }, /Did you mean "Product"/],
    [{ sql: "delete from product", kind: "query" }, /declared a query, but its SQL writes/],
    [{ sql: "select id from product", atMost: 1 }, /atMost does not apply to a query/],
    [
      { sql: "select id from product where id = :a", inputs: { a: { type: "INTEGER", default: "x" } } },
      /default of input "a"/,
    ],
    [{ ...reprice, guard: { rowset: "Product", key: { name: "id" } } }, /does not give the key/],
    [
      { ...reprice, sql: "update product set stock = :version where id = :id", inputs: { version: "INTEGER" } },
      /version comes from both input "version" of statement bad and rowgate itself/,
    ],
  ])("%j is refused", async (bad, message) => {
    expect(await refusalOf({ bad })).toMatch(message);
  });

  test("a statement gives no more than limits.statementRows", async () => {
    const api = await serveStatements(
      { all: { sql: "select id from product" }, two: { sql: "select id from product limit 2" } },
      { limits: { statementRows: 2 } },
    );
    expect(await api.error("{ all { id } }")).toMatch(/^LIMIT_EXCEEDED.*statementRows is 2/);
    expect(await api.one("{ two { id } }")).toHaveLength(2);
  });
});

onPostgres("statements", (db) => {
  test("types of inputs come from the database, and only real inputs are found", async () => {
    await db.sql(`create type mood as enum ('ok', 'sad'); create table t (xs integer[], j jsonb, m mood, lo integer);
      insert into t values ('{1,2,3}', '{"k": 1}', 'ok', 2)`);
    const api = await serve(db, {
      statements: {
        tricky: {
          sql: "SELECT /* it's :a */ ':b' as b, $q$:c$q$ as c, xs[1:2], :d::int as d, j ? 'k' as has, xs[lo:lo] as one from t",
        },
        typed: { sql: "select lo from t where m = :mood and lo = any(:among) and j ?| :keys" },
        positional: { sql: "select lo from t where j ? ? and m = ?", inputs: ["String#key", "String#mood"] },
      },
    });
    const argsOf = (name) =>
      api.gateway.schema
        .getQueryType()
        .getFields()
        [name].args.map((arg) => `${arg.name}: ${arg.type}`);
    expect([argsOf("tricky"), argsOf("typed")]).toEqual([
      ["d: Int!"],
      ["mood: Mood!", "among: [Int]!", "keys: [String]!"],
    ]);
    expect(
      await api.data(
        '{ tricky(d: 4) { b c xs d has one } typed(mood: ok, among: [2], keys: "k") { lo } positional(key: "k", mood: "ok") { lo } }',
      ),
    ).toEqual({
      tricky: [{ b: ":b", c: ":c", xs: [1, 2], d: 4, has: true, one: [2] }],
      typed: [{ lo: 2 }],
      positional: [{ lo: 2 }],
    });
  });

  test("a writing CTE is a mutation without a count", async () => {
    const sql =
      "with gone as (with s as (select 3 as n) delete from product using s where id = n returning name) select name from gone";
    const api = await serveShop(db, { statements: { purge: { sql } } });
    expect(await api.one("mutation { purge { ... on PurgeDone { count rows { name } } } }")).toEqual({
      count: null,
      rows: [{ name: "Mug" }],
    });
    expect(await problemsOf(db, { statements: { purge: { sql, atMost: 1 } } })).toMatch(/atMost cannot hold/);
  });
});

onMysql("statements", (db) => {
  test.each([
    ["if(id = 1, :x, n)", "007"],
    ["nullif(:x, 0)", "007"],
    ["coalesce(:x, n)", "A-12"],
    ["ifnull(:x, d)", "2024-1-2 3:04"],
  ])("text stays text in %s", async (expression, x) => {
    await db.sql(
      "create table t (id integer primary key, n integer, d date, s varchar(30) character set latin1); insert into t (id) values (1)",
    );
    const sql = `update t set s = ${expression} where not s <=> :x`;
    const { gateway } = await serve(db, { statements: { store: { sql, inputs: { x: "STRING" } } } });
    await gateway.execute("store", { x });
    expect(await db.column("select s from t")).toEqual([x]);
  });

  test("a procedure may use a temporary table", async () => {
    await createShop(db);
    await db.sql(`create procedure halve() begin
      create temporary table halves as select id, stock div 2 as half from product;
      update product join halves using (id) set stock = half;
      select sum(half) as total from halves;
      drop temporary table halves;
    end`);
    const api = await serve(db, { statements: { halve: { sql: "call halve()", outputs: { total: "INTEGER" } } } });
    for (const total of [52, 26]) {
      expect(await api.one("mutation { halve { ... on HalveDone { rows { total } } } }")).toEqual({
        rows: [{ total }],
      });
    }
  });

  test.each(["utf8mb4_unicode_ci", "utf8mb4_bin", "latin1_german1_ci"])(
    "text that SQL makes can be compared with the columns of a database in %s, and keeps its characters",
    async (collation) => {
      await db.sql(`alter database collate ${collation};
        create table item (id integer primary key); create table note (ref varchar(9)); insert into item values (7); insert into note values ('7')`);
      const sql = `select concat(:mark, '是') as text from item i join note n on n.ref = cast(i.id as char)
        where nullif(:mark, '') is not null and :mark <> 'none'`;
      const api = await serve(db, { statements: { noted: { sql, inputs: { mark: "STRING" } } } });
      expect(await api.one('{ noted(mark: "😀") { text } }')).toEqual([{ text: "😀是" }]);
    },
  );

  test("check prints the input lines to add", async () => {
    await createShop(db);
    const sql = "select id from product where price < :below and name = :name limit :n";
    expect(await problemsOf(db, { statements: { find: { sql } } })).toContain(
      "inputs:\n      below: DECIMAL\n      name: STRING\n      n: INTEGER",
    );
  });
});
