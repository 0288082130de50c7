insert into category (name) values ('Green tea'), ('Black tea'), ('Teaware');

insert into product (category_id, name, price, cost, stock) values
  (1, 'Sencha', 8.50, 4.10, 40),
  (1, 'Genmaicha', 6.90, 3.00, 25),
  (1, 'Matcha', 24.00, 13.75, 8),
  (2, 'Assam', 5.40, 2.20, 60),
  (2, 'Darjeeling first flush', 14.80, 8.00, 12),
  (2, 'Lapsang souchong', 7.25, 3.10, 0),
  (3, 'Glass teapot', 29.00, 12.50, 5),
  (3, 'Bamboo whisk', 12.00, 4.80, 14);

insert into customer (name, city) values
  ('Harbour Café', 'Bergen'), ('The Reading Room', 'Leeds'), ('Hotel am Park', 'Graz');

insert into orders (customer_id, placed_on, status, note) values
  (1, '2025-03-03', 'shipped', null),
  (2, '2025-03-14', 'shipped', 'Leave at the side door'),
  (1, '2025-04-01', 'packed', null),
  (3, '2025-04-01', 'open', null);

insert into order_line (order_id, product_id, quantity, unit_price) values
  (1, 1, 6, 8.50), (1, 4, 10, 5.40),
  (2, 5, 2, 14.80), (2, 7, 1, 29.00),
  (3, 1, 4, 8.50), (3, 3, 1, 24.00), (3, 8, 1, 12.00),
  (4, 1, 2, 8.50), (4, 2, 5, 6.90);
