statements:
  madeOn:
    sql: select id from item where made_on = ?
    inputs: ["Date;Day;MM/dd/yyyy"]
    delimiter: ";"
    type: Item
  reprice:
    sql: update item set price = price * :factor where id = :id
    inputs: { factor: DECIMAL }
    guard: { rowset: Item, key: { id: id } }
    atMost: 1
  restock:
    description: Starts a new day.
    sql:
      - delete from stock where units is null
      - insert into stock (item_id, day, bin, units) values (:item, :day, 0, :units)
    inputs: { item: INTEGER, day: DATE, units: INTEGER? }
    kind: mutation
    touches: [Stock]
