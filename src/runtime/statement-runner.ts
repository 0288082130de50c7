import { LRUCache } from "lru-cache";
import { type Claims, callerWith, TRUSTED } from "../access/caller.js";
import { buildCatalog } from "../catalog/build.js";
import type { Catalog, Statement } from "../catalog/model.js";
import type { Arguments } from "../catalog/present.js";
import type { RunStatement } from "../code/resolve.js";
import { badInput, GatewayError } from "../common/errors.js";
import { suggest } from "../common/suggest.js";
import type { Configuration } from "../config/configuration.js";
import {
  type ByName,
  type RowsetDescription,
  readStatement,
  type StatementDescription,
} from "../config/descriptions.js";
import { originInCode } from "../config/document.js";
import { Problems } from "../config/problems.js";
import type { ReadScope } from "../read/reads.js";
import type { PlainRow } from "../rest/rows.js";
import {
  runStatement,
  type StatementOutcome,
  type StatementServices,
  type StatementSource,
  streamStatement,
} from "../rest/statements.js";
import { keyed } from "../sync/receipts/receipts.js";
import { stringifyJson } from "../values/json.js";

const MOST_DESCRIPTIONS = 500;

export type { StatementSource };

/** What it needs of an assembly. */
export interface StatementHost extends StatementServices {
  readonly configuration: Configuration;
  readonly catalog: Catalog;
  /** For rowsets that `execute` has described on another connection. Their writes obey the same leases, and flush the same caches. */
  servicesWith(more: Catalog): StatementServices;
}

export interface ExecuteOptions {
  /** Runs it on this connection instead of its own. */
  readonly connection?: string | undefined;
  /** Acts as the caller whose token holds these. Without them, no access rule applies. */
  readonly claims?: Claims | undefined;
  /** Makes a mutation safe to run again, on a connection with `idempotency`. */
  readonly idempotencyKey?: string | undefined;
}

interface Runnable {
  readonly statement: Statement;
  readonly services: StatementServices;
}

/** Runs statements for the application's own code. */
export class StatementRunner {
  private readonly described = new LRUCache<string, Runnable>({ max: MOST_DESCRIPTIONS });

  constructor(private readonly assembly: StatementHost) {}

  /** For a resolver. A name that is wrong is the code's fault, and not the client's. */
  readonly executeInScope: RunStatement = async (source, values, options, scope, onKind) => {
    const { statement, services } = await this.find(source, options).catch((error: unknown) => {
      throw error instanceof GatewayError && error.code === "BAD_USER_INPUT" ? new Error(error.message) : error;
    });
    onKind(statement.kind);
    return runStatement(services, statement, values, scope);
  };

  async execute(source: StatementSource, values: Arguments, options: ExecuteOptions): Promise<StatementOutcome> {
    const { statement, services } = await this.find(source, options);
    // A description has no name but its SQL.
    const key = keyed(
      options.idempotencyKey,
      typeof source === "string" ? source : JSON.stringify([source.sql].flat()),
    );
    return runStatement(services, statement, values, this.scopeOf(options), undefined, key);
  }

  async *stream(source: StatementSource, values: Arguments, options: ExecuteOptions): AsyncGenerator<PlainRow> {
    const { statement, services } = await this.find(source, options);
    yield* streamStatement(services, statement, values, this.scopeOf(options));
  }

  private scopeOf({ claims }: ExecuteOptions): ReadScope {
    return { caller: claims ? callerWith(claims, this.assembly.configuration.auth?.rolesClaim ?? "roles") : TRUSTED };
  }

  private async find(source: StatementSource, { connection }: ExecuteOptions): Promise<Runnable> {
    const { statements } = this.assembly.catalog;
    const statement = typeof source === "string" ? statements.get(source) : undefined;
    if (typeof source === "string" && !statement)
      throw badInput(`There is no statement "${source}". ${suggest(source, statements.keys())}`);
    if (statement && (connection ?? statement.database.name) === statement.database.name)
      return { statement, services: this.assembly };
    const key = stringifyJson([source, connection]);
    const runnable = this.described.get(key) ?? (await this.describe(source, connection));
    this.described.set(key, runnable);
    return runnable;
  }

  /** Types belong to one database, so a statement that moves is described anew, and its rowsets move with it. */
  private async describe(source: StatementSource, connection: string | undefined): Promise<Runnable> {
    const { configuration, catalog } = this.assembly;
    const problems = new Problems();
    const inCode = { name: "inline", origin: originInCode("description") };
    const written =
      typeof source === "string"
        ? configuration.statements.get(source)
        : readStatement({ allow: configuration.auth && "anyone", ...source }, inCode, problems);
    problems.throwIfAny();
    const isThere = (name: string): boolean =>
      connection === undefined || (catalog.rowsets.get(name)?.database.name ?? connection) === connection;
    const description = {
      ...(written as StatementDescription),
      cache: undefined,
      touches: written?.touches?.filter(isThere),
      connection: connection ?? written?.connection,
    };
    const moved: ByName<RowsetDescription> = new Map();
    for (const name of [description.type, description.guard?.rowset]) {
      const rowset = configuration.rowsets.get(name ?? "");
      if (rowset && !isThere(rowset.name))
        moved.set(rowset.name, { ...rowset, connection, references: undefined, cache: undefined });
    }
    const own = await buildCatalog(
      { ...configuration, rowsets: moved, statements: new Map([[description.name, description]]) },
      new Map(catalog.databases),
      problems,
      catalog.rowsets,
    );
    problems.throwIfAny();
    return {
      statement: own.statements.get(description.name) as Statement,
      services: moved.size > 0 ? this.assembly.servicesWith(own) : this.assembly,
    };
  }
}
