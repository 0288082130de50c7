// An application with a dialect, a provider and a source of its own. It names each member that it
// implements, so it has none that a later release has added.
import {
  bind,
  builtInDialects,
  builtInProviders,
  type Codec,
  ConflictError,
  createGateway,
  type DescriptionSource,
  type Dialect,
  type Driver,
  type Inspector,
  join,
  type LeaseKeeper,
  type Session,
  type Spelling,
  type StoredType,
  type SyncProvider,
  sql,
} from "rowgate";

const url = process.env.DATABASE_URL as string;
const scheme = url.split(":")[0] as keyof typeof builtInDialects;
const used = new Set<string>();

function spellingOver(base: Spelling): Spelling {
  return {
    numberedParameters: base.numberedParameters,
    nullsSortFirst: base.nullsSortFirst,
    hasLateral: base.hasLateral,
    hasReturning: base.hasReturning,
    seeksThroughOr: base.seeksThroughOr,
    defaultValues: base.defaultValues,
    checkDeferred: base.checkDeferred,
    clock: base.clock,
    tableOptions: base.tableOptions,
    quote: base.quote,
    cast: base.cast,
    literal: base.literal,
    output: base.output,
    compare: base.compare,
    isIn: base.isIn,
    equate: base.equate,
    text: base.text,
    sortKey: base.sortKey,
    sortValue: base.sortValue,
    orderTerm: base.orderTerm,
    keyTable: base.keyTable,
    lockRows(alias) {
      used.add("lockRows");
      return base.lockRows(alias);
    },
    lockNamed: base.lockNamed,
    nextTimestamp: base.nextTimestamp,
  };
}

function inspectorOver(base: Inspector): Inspector {
  return {
    relations: () => base.relations(),
    async tables(relations) {
      return (await base.tables(relations)).map((table) => ({
        schema: table.schema,
        name: table.name,
        inDefaultSchema: table.inDefaultSchema,
        kind: table.kind,
        comment: table.comment,
        columns: table.columns.map(({ name, type, nullable, generated, hasDefault, autoIncrement = false }) => ({
          ...{ name, type, nullable, generated, hasDefault, autoIncrement },
        })),
        constraints: table.constraints,
        unwritable: table.unwritable,
        reads: table.reads,
      }));
    },
    async describe(template, slots) {
      const { inputs, columns } = await base.describe(template, slots);
      return { inputs, columns: columns?.map(({ name, type, nullable }) => ({ name, type, nullable })) };
    },
  };
}

function sessionOver(base: Session): Session {
  return {
    run(query) {
      used.add("run");
      return base.run(query);
    },
    runReadOnly: (query, mode) => base.runReadOnly(query, mode),
    stream: (query) => base.stream(query),
    begin: (mode) => base.begin(mode),
    commit: () => base.commit(),
    rollback: () => base.rollback(),
    inspector: () => inspectorOver(base.inspector()),
    cancel: () => base.cancel(),
    release: () => base.release(),
    destroy: () => base.destroy(),
  };
}

async function narrowDialect(): Promise<Dialect> {
  const base = await builtInDialects[scheme]();
  const codec: Codec = { storedType: base.codec.storedType, decoder: base.codec.decoder, encode: base.codec.encode };
  return {
    lexicon: base.lexicon,
    spelling: spellingOver(base.spelling),
    codec,
    otherVerbs: base.otherVerbs,
    classify: (error) => base.classify(error),
    async connect(settings): Promise<Driver> {
      const driver = await base.connect({ ...settings, url: settings.url.replace("own", scheme) });
      return {
        pool: driver.pool,
        capacity: driver.capacity,
        embedded: driver.embedded,
        acquire: async () => sessionOver(await driver.acquire()),
        forgetPrepared: () => driver.forgetPrepared(),
        close: () => driver.close(),
      };
    },
  };
}

/** A class with private state, over the built-in driver as it is. */
class ClassDialect implements Dialect {
  readonly #base: Dialect;
  readonly lexicon: Dialect["lexicon"];
  readonly spelling: Spelling;
  readonly codec: Codec;
  readonly otherVerbs: readonly string[];

  constructor(base: Dialect) {
    this.#base = base;
    this.lexicon = base.lexicon;
    this.spelling = spellingOver(base.spelling);
    this.codec = base.codec;
    this.otherVerbs = base.otherVerbs;
  }

  connect(settings: Parameters<Dialect["connect"]>[0]): Promise<Driver> {
    return this.#base.connect({ ...settings, url: settings.url.replace("own", scheme) });
  }

  classify(error: unknown): ReturnType<Dialect["classify"]> {
    used.add("classify");
    return this.#base.classify(error);
  }
}

function keeperInMemory(): LeaseKeeper {
  const holders = new Map<string, string>();
  return {
    inspect: async () => undefined,
    migrate: async () => {},
    enter: async () => {},
    clearExpired: async () => {},
    screen: async (_transaction, writes) =>
      writes.map(({ row = "", lease }) => (holders.has(row) && holders.get(row) !== lease ? "LOCKED" : undefined)),
    async take(_transaction, { rows, scope, seconds }) {
      for (const row of rows) holders.set(row, "the lease");
      return { id: "the lease", scope, expiresAt: Date.now() + seconds * 1000 };
    },
    renew: async () => undefined,
    async release() {
      holders.clear();
      return true;
    },
  };
}

function auditingProvider(): SyncProvider {
  return {
    grades: ["LOCK_WHEN_MODIFIED"],
    lockScopes: ["ROW"],
    updatableViews: false,
    leases: keeperInMemory(),
    async judge(attempts, transaction) {
      const text = transaction.dialect.codec.storedType({ kind: "STRING" }) as StoredType;
      const kinds = attempts.map(({ kind }) => kind).join();
      await transaction.run(sql`update maker set ${join([sql`name = ${bind(kinds, text)}`])} where code = 'b'`, {
        label: "audit",
      });
      return builtInProviders.optimistic.judge(attempts, transaction);
    },
  };
}

const tables: DescriptionSource = {
  load: (table) => ({
    rowsets: {
      Item: { table, writes: ["insert", "update"], grade: "LOCK_WHEN_MODIFIED", provider: "auditing" },
      Maker: { table: "maker", references: { items: { to: "Item", match: { code: "maker_code" }, many: true } } },
    },
    statements: {
      cup: { sql: "select id from item where name = 'Cup'", type: "Item" },
      sell: {
        sql: "update item set sold = sold + :n where id = :id",
        inputs: { n: "INTEGER" },
        guard: { rowset: "Item", key: { id: "id" } },
      },
    },
  }),
};

const own = process.argv[2] === "class" ? async () => new ClassDialect(await builtInDialects[scheme]()) : narrowDialect;
const gateway = await createGateway(
  { connections: { shop: { url: url.replace(scheme, "own") } }, include: ["tables:item"] },
  { dialects: { own }, providers: { auditing: auditingProvider }, sources: { tables } },
);

async function ask(query: string): Promise<unknown> {
  const request = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify({ query }) };
  return await (await gateway.fetch("http://localhost/graphql", request)).json();
}

const version = (await gateway.execute("cup")).rows[0]?._version;
const sell = (lease?: string): Promise<unknown> =>
  gateway.execute("sell", { id: 2, n: 3, version, lease }).then(
    ({ count }) => count,
    (error: unknown) => (error instanceof ConflictError ? error.conflicts[0]?.reason : Promise.reject(error)),
  );
const insert = (maker: string): string => `{ insertItem: { values: { name: "New", makerCode: "${maker}" } } }`;
const accept = (changes: string): Promise<unknown> =>
  ask(`mutation { acceptChanges(changes: [${changes}]) {
    ... on ChangesAccepted { results { count row { ... on Item { id name } } } } ... on Rejected { code } } }`);
const rename = async (id: number): Promise<string> => {
  const { rows } = await gateway.execute({ sql: `select ${id} as id`, type: "Item" });
  return `{ updateItem: { key: { id: ${id} }, version: "${rows[0]?._version}", set: { name: "Old" } } }`;
};

const results: unknown[] = [
  await ask("mutation { lockItem(key: { id: 2 }) { ... on ItemLocked { lease { id } } } }"),
  [await sell(), await sell("the lease"), await sell()],
  await accept(`${await rename(3)}, ${await rename(1)}, ${insert("b")}`),
  await accept(insert("nobody")),
  await ask('{ maker(code: "b") { name items(first: 1) { totalCount nodes { sold } } } }'),
];
for await (const row of gateway.stream({ sql: "select name from item order by id" })) results.push(row.name);
await gateway.close();
console.log(JSON.stringify({ results, used: [...used].sort() }));
