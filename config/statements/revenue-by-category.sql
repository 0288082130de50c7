/*---
description: Revenue for each category between two days, best first.
inputs: { from: DATE, to: DATE }
outputs: { revenue: DECIMAL!, orders: INTEGER! }
---*/
select c.name as category, sum(l.quantity * l.unit_price) as revenue, count(distinct o.id) as orders
from order_line l
join orders o on o.id = l.order_id
join product p on p.id = l.product_id
join category c on c.id = p.category_id
where o.placed_on between :from and :to
group by c.name
order by revenue desc
