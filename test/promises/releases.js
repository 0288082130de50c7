import { execFile } from "node:child_process";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { promisify } from "node:util";
import { ROOT } from "../support/cli.js";
import { folderWith } from "../support/files.js";
import { SECRET, sign } from "../support/tokens.js";

const run = promisify(execFile);

/** A built copy of the package: this one, or a release. */
export class Build {
  constructor(root) {
    this.root = root;
  }

  import(entry = "index") {
    return import(`${this.root}/dist/${entry}.js`);
  }

  async command(args, db) {
    const env = { ...process.env, ...(db && environmentOf(db)) };
    return (await run(process.execPath, [`${this.root}/dist/cli/main.js`, ...args], { env })).stdout;
  }

  /** Compiles an application's files strictly against this build, and gives their folder. */
  async compile(files) {
    const compilerOptions = { strict: true, module: "nodenext", target: "es2023", types: ["node"], skipLibCheck: true };
    const cwd = folderWith({
      ...files,
      "package.json": '{ "type": "module" }',
      "tsconfig.json": JSON.stringify({ compilerOptions }),
      "node_modules/.keep": "",
    });
    symlinkSync(this.root, `${cwd}/node_modules/rowgate`);
    for (const name of readdirSync(`${this.root}/node_modules`))
      symlinkSync(`${this.root}/node_modules/${name}`, `${cwd}/node_modules/${name}`);
    await run(`${ROOT}node_modules/.bin/tsc`, [], { cwd }).catch(({ stdout }) => Promise.reject(new Error(stdout)));
    return cwd;
  }

  /** What the release's own application prints, with each of its two dialects. */
  async runProgram(release, db, leaseTable) {
    const cwd = await this.compile({ "program.ts": release.read("program.ts") });
    const outputs = {};
    for (const dialect of ["narrow", "class"]) {
      await db.empty();
      await release.fill(db, leaseTable);
      const env = { ...process.env, ...environmentOf(db) };
      outputs[dialect] = JSON.parse((await run(process.execPath, ["program.js", dialect], { cwd, env })).stdout);
    }
    return outputs;
  }

  /** Serves one of a release's configurations until `use` has ended. */
  async serving(file, db, use) {
    const gateway = await (await this.import()).createGateway(file, { environment: environmentOf(db) });
    const claims = { iss: "shop", aud: "web", sub: "b", item: 1, realm: { roles: ["maker"] } };
    const headers = { "content-type": "application/json", authorization: `Bearer ${await sign(claims)}` };
    const post = async (query, variables) => {
      const body = JSON.stringify({ query, variables });
      return (await gateway.fetch("http://localhost/graphql", { method: "POST", headers, body })).json();
    };
    const api = {
      gateway,
      /** The value of the only root field. */
      async one(query, variables) {
        const { data, errors } = await post(query, variables);
        if (errors) throw new Error(`${query}: ${errors[0].message}`);
        return Object.values(data)[0];
      },
      /** What a program may rely on in the answer to a path or an operation. Messages are for people. */
      async answer(request) {
        if (!request.startsWith("/")) {
          const { data, errors = [] } = await post(request);
          return { data, errors: errors.map(({ path, extensions }) => ({ path, code: extensions.code })) };
        }
        const response = await gateway.fetch(`http://localhost${request}`, { headers });
        const text = await response.text();
        return { status: response.status, ...(response.ok && { text }) };
      },
    };
    return await use(api).finally(() => gateway.close());
  }
}

function environmentOf(db) {
  return { DATABASE_URL: db.url, JWT_SECRET: SECRET };
}

/** What was written for one release, and in `recorded/`, what that release made of it. */
class Release {
  constructor(commit) {
    this.commit = commit;
    const builds = process.env.ROWGATE_TEST_RELEASES;
    if (!builds && process.env.ROWGATE_TEST_REQUIRE_ALL) throw new Error("Missing: ROWGATE_TEST_RELEASES");
    this.build = builds && new Build(`${builds}/${commit}`);
    this.requests = JSON.parse(this.read("requests.json"));
    this.configurations = Object.keys(this.requests);
  }

  path(name) {
    return `${import.meta.dirname}/releases/${this.commit}/${name}`;
  }

  read(name) {
    return readFileSync(this.path(name), "utf8");
  }

  /** The name of a recording that depends on the kind of database. */
  recording(db, name) {
    return `recorded/${db.pick("postgres", "mysql")}/${name}`;
  }

  /** The tables, and the lease table as this release made it. */
  async fill(db, leaseTable = JSON.parse(this.read(this.recording(db, "lease-table.json")))) {
    await db.sql([this.read(db.pick("postgres.sql", "mysql.sql")), ...leaseTable.map((text) => `${text};`)].join("\n"));
  }
}

export const PRESENT = new Build(ROOT.replace(/\/$/, ""));
export const RELEASES = readdirSync(`${import.meta.dirname}/releases`).map((commit) => new Release(commit));

/** A lease names its table with the schema, which on MySQL is the database. */
export const FIXED_NAME = "rowgate_test_promises";
