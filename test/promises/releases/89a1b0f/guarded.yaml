# Access rules, in each of their spellings.
connections:
  shop: { url: "${DATABASE_URL}" }

auth:
  jwt: { secret: "${JWT_SECRET}", algorithm: HS256, issuer: shop, audience: [web] }
  rolesClaim: realm.roles
  claims: { item: INTEGER }

rowsets:
  Item:
    table: item
    writes: [update]
    allow: { read: [maker, staff], write: [maker] }
    where: { maker: "maker_code = :claims.sub", staff: true }
  Stock:
    table: stock
    allow: authenticated
    where: { authenticated: "item_id = :claims.item" }
  Maker: { table: maker }

statements:
  myName:
    sql: select name from maker where code = :claims.sub
    allow: [maker]
