/*---
inputs: { name: STRING? }
outputs: { items: INTEGER! }
returns: one
cache: { ttl: 5 }
---*/
select count(*) as items from item where :name is null or name = :name
