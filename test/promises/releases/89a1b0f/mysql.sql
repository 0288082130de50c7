create table maker (
  code varchar(9) primary key,
  name varchar(20) not null,
  changed_at datetime(6) not null
);
create table item (
  id integer auto_increment primary key,
  maker_code varchar(9),
  name varchar(20) not null,
  size enum('small', 'large'),
  price decimal(10, 2),
  sold bigint,
  weight float,
  ratio double,
  active boolean,
  made_on date,
  opens_at time(6),
  seen_at timestamp(6) null,
  tags json,
  image blob,
  cost decimal(10, 2),
  row_version integer not null default 1,
  foreign key (maker_code) references maker (code)
);
create table stock (
  item_id integer,
  day date,
  bin decimal(4, 1),
  units integer,
  primary key (item_id, day, bin)
);
create view dear_item as select id, name, price from item where price > 5;

insert into maker values ('é"', 'Ann', '2025-03-30 02:30:00.000321'), ('b', 'Bob', '2025-01-01 00:00:00');
insert into item (maker_code, name, size, price, sold, weight, ratio, active, made_on, opens_at, seen_at, tags, image, cost) values
  ('é"', 'Kettle 😀', 'large', 8.50, 9007199254740993, 0.1, 1e21, true, '2024-02-29', '09:30:00.5', from_unixtime(86400.25), '{"a": [1, 2]}', x'ff00', 4),
  ('b', 'Cup', 'small', 6, -1, 2, 0.3, false, '2025-01-01', '23:00:00', from_unixtime(1743294600), '"x"', '', 1),
  (null, '', null, null, null, null, null, null, null, null, null, null, null, null);
insert into stock values (1, '2025-01-01', 1.0, 5), (1, '2025-01-02', 2.5, null);
