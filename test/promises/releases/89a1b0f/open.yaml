# Each kind of description, with no access rules.
connections:
  shop:
    description: The only one.
    url: ${DATABASE_URL}
    pool: { min: 1, max: 4 }
    init: postgres.sql

rowsets:
  Item:
    table: item
    version: row_version
    writes: [insert, update, delete]
    grade: LOCK_WHEN_LOADED
    lockScopes: [ROW, TABLE, DATABASE]
    hide: [cost]
    columns:
      made_on: { name: made, format: dd.MM.yyyy, description: The day it left the works. }
    references:
      maker: { to: Maker, match: { maker_code: code }, description: Who made it. }
      stocks: { to: Stock, match: { id: item_id }, many: true }
  Maker:
    table: maker
    version: changed_at
    writes: [update]
    grade: LOCK_WHEN_LOADED
    lockScopes: [TABLE]
    merge: false
    cache: { ttl: 60, countTtl: 300 }
  Stock:
    table: stock
    writes: [insert, update]
    grade: CHECK_ALL_AT_COMMIT
    names: { one: stock, many: inventory }
    pageLength: 10
    columns: { units: LONG }
  DearItem:
    table: dear_item
    key: id
    writes: [update]
    cursor: FORWARD_ONLY
  Offer:
    sql: select i.id, i.name, m.name as maker from item i join maker m on m.code = i.maker_code where i.price >= :least
    countSql: select count(*) from item where price >= :least
    inputs: { least: { type: DECIMAL, default: 1 } }
    writeTo: item
    writes: [update]
    writeSql:
      update: update item set name = :name where id = :id
  Catalogue:
    table: item
    hide: [cost]
    cursor: SCROLL_INSENSITIVE

include: [statements.yaml, count-items.sql]

limits: { pageLength: 500, statementSeconds: 20 }
log: { level: warn, slowSeconds: 5 }
server:
  cors: { origins: ["https://shop.example.com"] }
  graphiql: false
