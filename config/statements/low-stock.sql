/*---
description: Products that are about to run out.
inputs: { below: { type: INTEGER, default: 10 } }
type: Product
---*/
select id from product where stock < :below order by stock, id
