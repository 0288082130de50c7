import { randomBytes } from "node:crypto";
import { createConnection } from "mysql2/promise";
import pg from "pg";
import { defer, interruption } from "../harness/lifetime.js";

export const postgres = {
  name: "PostgreSQL",
  url: process.env.ROWGATE_BENCH_POSTGRES ?? "postgres://postgres@127.0.0.1:5432/postgres",
  async connect(url) {
    const client = new pg.Client(url);
    await client.connect();
    return { query: async (sql, values) => (await client.query(sql, values)).rows, end: () => client.end() };
  },
  create: (name) => [`create database ${name}`, `alter database ${name} set synchronous_commit = off`],
  drop: (name) => `drop database if exists ${name} with (force)`,
  // Vacuumed too, or autovacuum would do it in the middle of a round.
  analyze: (table) => `vacuum analyze ${table}`,
  version: "select 'PostgreSQL ' || split_part(current_setting('server_version'), ' ', 1) as version",
};

export const mariadb = {
  name: "MariaDB",
  url: process.env.ROWGATE_BENCH_MARIADB ?? "mysql://root@127.0.0.1:3306/",
  async connect(url) {
    const connection = await createConnection(url);
    const query = async (sql, values) => (await (values ? connection.execute(sql, values) : connection.query(sql)))[0];
    return { query, end: () => connection.end() };
  },
  create: (name) => [`create database ${name} character set utf8mb4`],
  drop: (name) => `drop database if exists ${name}`,
  analyze: (table) => `analyze table ${table}`,
  version: `select concat(if(version() like '%MariaDB%', 'MariaDB ', 'MySQL '), substring_index(version(), '-', 1))
    as version`,
};

/** It has no default. `.ci/servers/with-newest` starts one, and names it in the tests' variable. */
export const mysql = {
  ...mariadb,
  name: "MySQL",
  url: process.env.ROWGATE_BENCH_MYSQL ?? process.env.ROWGATE_TEST_MYSQL,
};

/** Leaves out, and says so, an engine whose server is not named. */
export function named(engines, report) {
  for (const { name, url } of engines) if (!url) report.paragraph(`${name} is left out: no server is named.`);
  return engines.filter(({ url }) => url);
}

/** Makes an empty database, which is dropped when the scenario ends. */
export async function createDatabase(engine) {
  const name = `rowgate_bench_${randomBytes(4).toString("hex")}`;
  const administrator = await engine.connect(engine.url);
  defer(() => administrator.end());
  defer(() => administrator.query(engine.drop(name)));
  for (const sql of engine.create(name)) await administrator.query(sql);

  const url = Object.assign(new URL(engine.url), { pathname: `/${name}` }).href;
  const connection = await engine.connect(url);
  defer(() => connection.end());
  const query = (sql) => {
    interruption.throwIfAborted();
    return connection.query(sql);
  };
  return { engine, name, url, query, analyze: (table) => query(engine.analyze(table)) };
}

/** Undefined for a server that is down, which matters only to the scenarios that use it. */
export async function serverVersion(engine) {
  const connection = engine.url ? await engine.connect(engine.url).catch(() => undefined) : undefined;
  try {
    return (await connection?.query(engine.version))?.[0].version;
  } finally {
    await connection?.end();
  }
}
