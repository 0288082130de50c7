import type { Connection, FieldDef, Submittable } from "pg";
import type { Collected } from "../batches.js";
import type { Query, Result } from "../driver.js";
import { PreparedStatements } from "./prepared.js";

/** The messages that pg's `Connection` can send, which its published types spell wrongly. */
interface Wire extends Pick<Connection, "stream" | "once" | "off"> {
  parse(message: { name: string; text: string }): void;
  bind(message: { statement: string; values: readonly unknown[] }): void;
  describe(message: { type: "P" | "S"; name: string }): void;
  execute(message: { rows: number }): void;
  close(message: { type: "S"; name: string }): void;
  sync(): void;
}

/** The server starts on these while the rest of a long exchange is spelled. */
const QUERIES_PER_WRITE = 64;

export interface TaggedResult extends Result {
  readonly tag: string;
  /** The types of the columns, where their names were asked for. */
  readonly oids?: readonly number[] | undefined;
}

/**
 * Several statements in one round trip. pg's own `Query` sends one at a time, never closes a
 * prepared statement, and turns rows into objects that we would only take apart again.
 */
export class Exchange implements Submittable {
  /** Those of the queries that have ended. */
  readonly results: TaggedResult[] = [];
  /** For each query, the name under which this exchange prepares it. */
  private readonly newNames: (string | undefined)[] = [];
  private current: Collected & { fields?: FieldDef[] } = { rows: [], count: null };

  constructor(
    private readonly queries: readonly Query[],
    private readonly prepared: PreparedStatements | undefined,
    private readonly resolve: (results: TaggedResult[]) => void,
    private readonly reject: (error: unknown) => void,
    /** It may take the rows so far out of the result. */
    private readonly onRow?: (result: Collected) => void,
  ) {}

  submit(connection: Connection): void {
    const wire = connection as unknown as Wire;
    wire.stream.cork();
    for (const name of this.prepared?.takeClosing() ?? []) wire.close({ type: "S", name });
    let parsed: Map<string, string> | undefined;
    for (const query of this.queries) {
      const { text, values, named, maxRows } = query;
      const known = this.prepared?.nameOf(preparedAs(query)) ?? parsed?.get(preparedAs(query));
      const name = known ?? (this.prepared ? PreparedStatements.newName() : "");
      if (!known && name) parsed = (parsed ?? new Map()).set(preparedAs(query), name);
      this.newNames.push(known ? undefined : name);
      if (!known) wire.parse({ name, text });
      wire.bind({ statement: name, values });
      if (named) wire.describe({ type: "P", name: "" });
      wire.execute({ rows: maxRows === undefined ? 0 : maxRows + 1 });
      if (this.newNames.length % QUERIES_PER_WRITE > 0) continue;
      wire.stream.uncork();
      wire.stream.cork();
    }
    wire.sync();
    wire.stream.uncork();
  }

  handleRowDescription({ fields }: { fields: FieldDef[] }): void {
    this.current.columns = fields.map((field) => field.name);
    this.current.fields = fields;
  }

  handleDataRow({ fields }: { fields: unknown[] }): void {
    this.current.rows.push(fields);
    this.onRow?.(this.current);
  }

  handleCommandComplete({ text: tag }: { text: string }): void {
    const at = this.results.length;
    const name = this.newNames[at];
    if (name) this.prepared?.add(preparedAs(this.queries[at] as Query), name);
    const count = Number.parseInt(tag.slice(tag.lastIndexOf(" ") + 1), 10);
    const { rows, columns, fields } = this.current;
    const oids = fields?.map((field) => field.dataTypeID);
    this.results.push({ rows, columns, count: Number.isNaN(count) ? null : count, tag, oids });
    this.current = { rows: [], count: null };
  }

  handlePortalSuspended(): void {
    this.handleCommandComplete({ text: "" });
  }

  handleError(error: unknown): void {
    // The failed statement may or may not have been prepared. Closing it is right either way.
    const name = this.newNames[this.results.length];
    if (name) this.prepared?.close(name);
    if (error instanceof Error && /^prepared statement "rowgate_\d+"/.test(error.message))
      error.message += ". Behind a pooler such as PgBouncer, give the connection `pooler: true`";
    this.reject(error);
  }

  handleReadyForQuery(): void {
    this.resolve(this.results);
  }
}

/** Each role has its own: the right to use a schema is checked only once, and another role's policies need another plan. */
function preparedAs({ text, settings }: Query): string {
  return settings?.role ? `${settings.role}\0${text}` : text;
}

export interface Described {
  readonly parameters: readonly number[];
  readonly fields: readonly FieldDef[];
}

/** Parses and describes a statement, and does not run it. */
export class Describe implements Submittable {
  private parameters: number[] = [];
  private fields: FieldDef[] = [];
  private stopListening: (() => void) | undefined;

  constructor(
    private readonly text: string,
    /** It is run first, in the same transaction. */
    private readonly first: Query | undefined,
    private readonly resolve: (described: Described) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  submit(connection: Connection): void {
    const wire = connection as unknown as Wire;
    // pg's client does not pass this message on.
    const listener = (message: { dataTypeIDs: number[] }): void => {
      this.parameters = message.dataTypeIDs;
    };
    wire.once("parameterDescription", listener);
    this.stopListening = () => wire.off("parameterDescription", listener);
    wire.stream.cork();
    if (this.first) {
      wire.parse({ name: "", text: this.first.text });
      wire.bind({ statement: "", values: this.first.values });
      wire.execute({ rows: 0 });
    }
    wire.parse({ name: "", text: this.text });
    wire.describe({ type: "S", name: "" });
    wire.sync();
    wire.stream.uncork();
  }

  handleRowDescription({ fields }: { fields: FieldDef[] }): void {
    this.fields = fields;
  }

  handleDataRow(): void {}

  handleCommandComplete(): void {}

  handleError(error: unknown): void {
    this.stopListening?.();
    this.reject(error);
  }

  handleReadyForQuery(): void {
    this.resolve({ parameters: this.parameters, fields: this.fields });
  }
}
