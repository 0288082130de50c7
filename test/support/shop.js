import { serve } from "./gateway.js";

export const ALL_WRITES = ["insert", "update", "delete"];

export const RESULT = `__typename
  ... on Rejected { code message fields }
  ... on Conflict { kind reason columns { name theirs yours overlaps } }`;

export function createShop(db) {
  return db.sql(`
    create table category (id ${db.serial}, name varchar(20) not null unique);
    create table product (
      id ${db.serial},
      category_id integer,
      name varchar(20) not null,
      price decimal(10, 2) not null,
      stock integer not null default 0,
      note varchar(40),
      cost decimal(10, 2),
      row_version integer not null default 1,
      constraint one_name unique (name),
      constraint stock_is_sane check (stock >= 0),
      constraint in_category foreign key (category_id) references category (id)
    );
    insert into category (name) values ('Tea'), ('Cups');
    insert into product (category_id, name, price, stock, cost) values
      (1, 'Sencha', 8.50, 40, 4.10), (1, 'Assam', 5.40, 60, 2.20), (2, 'Mug', 12.00, 5, 6.00)`);
}

export function shopConfiguration({ product = {}, category = {}, rowsets = {}, ...rest } = {}) {
  return {
    rowsets: {
      Product: {
        table: "product",
        version: "row_version",
        writes: ALL_WRITES,
        hide: ["cost"],
        references: { category: { to: "Category", match: { category_id: "id" } } },
        ...product,
      },
      Category: {
        table: "category",
        writes: ALL_WRITES,
        references: { products: { to: "Product", match: { id: "category_id" }, many: true } },
        ...category,
      },
      ...rowsets,
    },
    ...rest,
  };
}

/** Adds shorthands for the products' mutations to a client. */
export function withShop(api) {
  const saved = `${RESULT} ... on ProductSaved { merged row { id name price stock note rowVersion _version } }
    ... on ProductConflict { current { id name price stock _version } }`;
  return Object.assign(api, {
    token: async (id = 1) => (await api.one(`{ product(id: ${id}) { _version } }`))._version,
    update: (version, set, { id = 1, more = "" } = {}) =>
      api.one(
        `mutation ($version: Version!, $set: ProductPatch!) {
          updateProduct(key: { id: ${id} }, version: $version, set: $set ${more}) { ${saved} } }`,
        { version, set },
      ),
    insert: (values) =>
      api.one(`mutation ($values: ProductInsert!) { insertProduct(values: $values) { ${saved} } }`, { values }),
    accept: (changes, dryRun = false) =>
      api.one(
        `mutation ($changes: [Change!]!, $dryRun: Boolean) { acceptChanges(changes: $changes, dryRun: $dryRun) {
          __typename
          ... on ChangesAccepted { results { index ref count merged row { __typename ... on Product { id stock categoryId } } } }
          ... on ChangesConflicted { conflicts { index kind reason columns { name theirs yours } current { __typename } } }
          ... on Rejected { index code fields message } } }`,
        { changes, dryRun },
      ),
  });
}

export async function serveShop(db, overrides, options) {
  await createShop(db);
  return withShop(await serve(db, shopConfiguration(overrides), options));
}

export const update = (id, version, set, more) => ({ updateProduct: { key: { id }, version, set, ...more } });
