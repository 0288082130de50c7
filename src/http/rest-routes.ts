import type { Caller } from "../access/caller.js";
import { assertAllowed, mayWrite } from "../access/rules.js";
import type { Input, Rowset, Statement } from "../catalog/model.js";
import { isWritable } from "../catalog/model.js";
import { takesRowChanges } from "../catalog/offers.js";
import { type Arguments, acceptInputs } from "../catalog/present.js";
import { afterWrite, badInput } from "../common/errors.js";
import { type Limits, limitExceeded } from "../common/limits.js";
import { isLargerThan } from "../graphql/result-weight.js";
import type { Services } from "../graphql/services.js";
import { searchIn } from "../query/search.js";
import { Exporter } from "../read/export.js";
import type { ReadScope } from "../read/reads.js";
import { ReplyMeter } from "../read/reply-meter.js";
import { argumentsFor } from "../rest/arguments.js";
import { ConflictError, errorOf, RejectionError } from "../rest/refusals.js";
import { countRows, rowSerializer } from "../rest/rows.js";
import { runStatement } from "../rest/statements.js";
import { changesIn } from "../rest/webrowset/changes.js";
import { parseWebRowSet } from "../rest/webrowset/parse.js";
import { XML_TAIL, xmlHead, xmlRows } from "../rest/webrowset/write.js";
import { Refusal } from "../sync/changes.js";
import { keyed } from "../sync/receipts/receipts.js";
import { isRecord, stringifyJson } from "../values/json.js";
import { parametersOf, parseClientJson, readBytes, readJson } from "./body.js";
import { allowMethods, HttpError, type Incoming, json, mediaType, type Reply } from "./messages.js";
import { streamed } from "./streamed.js";

const XML = /^(?:application|text)\/xml$/;

/** The routes beside GraphQL. They call what its resolvers call, so the same rules and limits hold. */
export class RestRoutes {
  private readonly exporter = new Exporter();

  constructor(
    private readonly services: Services,
    private readonly limits: Limits,
  ) {}

  async statement(incoming: Incoming, { caller, abandoned }: ReadScope): Promise<Reply> {
    const statement: Statement = named(this.services.catalog.statements, "statement", incoming);
    allowMethods(incoming, ...(statement.kind === "query" ? ["GET", "POST"] : ["POST"]));
    const body = incoming.method === "POST" ? await readJson(incoming, this.limits, {}) : {};
    if (!isRecord(body)) throw badInput("The body must be a JSON object of inputs.");
    const given = { ...this.fromQuery(incoming, statement.inputs), ...body };
    const fresh = statement.cache !== undefined && String(given.fresh) === "true";
    return orRefusal(this.limits, caller, async () => {
      const meter = new ReplyMeter(this.limits);
      const scope = { caller, abandoned, fresh };
      const key = keyed(keyIn(incoming), statement.name);
      const { rows, ...rest } = await meter.sharing(() =>
        runStatement(this.services, statement, given, scope, meter, key),
      );
      return json(
        200,
        statement.kind === "query" ? { rows, results: rest.results } : { ...rest, ...(statement.result && { rows }) },
      );
    });
  }

  rowset(incoming: Incoming, scope: ReadScope): Promise<Reply> {
    const rowset = named(this.services.catalog.rowsets, "rowset", incoming);
    allowMethods(incoming, "GET", ...(takesRowChanges(rowset) ? ["POST"] : []));
    return incoming.method === "GET" ? this.export(rowset, incoming, scope) : this.import(rowset, incoming, scope);
  }

  private export(rowset: Rowset, incoming: Incoming, scope: ReadScope): Promise<Reply> {
    const given = this.fromQuery(incoming, rowset.inputs);
    const filter =
      given.filter === undefined ? undefined : parseClientJson(String(given.filter), "The filter", this.limits);
    const batches = this.exporter.rows(
      {
        rowset,
        filter,
        search: searchIn(rowset, given),
        inputs: acceptInputs(rowset.inputs, argumentsFor(rowset.inputs, given)),
      },
      scope,
    );
    const { caller } = scope;
    if (XML.test(mediaType(incoming.headers.accept?.split(",")[0]))) {
      return streamed("application/xml", batches, {
        head: xmlHead(rowset, caller),
        line: xmlRows(rowset, caller),
        tail: XML_TAIL,
      });
    }
    const serialize = rowSerializer(rowset, caller);
    return streamed("application/x-ndjson", batches, {
      head: "",
      line: (row) => `${stringifyJson(serialize(row))}\n`,
      tail: "",
    });
  }

  private async import(rowset: Rowset, incoming: Incoming, { caller }: ReadScope): Promise<Reply> {
    if (!XML.test(mediaType(incoming.headers["content-type"])) || !isWritable(rowset)) {
      throw new HttpError(415, "BAD_USER_INPUT", "Send a WebRowSet document as application/xml.");
    }
    // Each change is checked by itself. This only spares the parsing.
    if (!mayWrite(rowset, caller)) assertAllowed(rowset, caller, "update");
    const document = await parseWebRowSet(await readBytes(incoming, this.limits), this.limits);
    const lease = parametersOf(incoming).get("lease");
    return orRefusal(this.limits, caller, async () => {
      const changes = changesIn(document, rowset, caller).map((change) => ({ ...change, lease }));
      const { synchronizer } = this.services;
      const key = keyed(keyIn(incoming), "/rowsets");
      // A document without edits does not tell the synchronizer its connection.
      if (key) synchronizer.receipts.assertUsable(key, rowset.database);
      const outcome = await synchronizer.accept(changes, caller, false, key);
      if (outcome.status !== "accepted") throw errorOf(outcome, caller);
      try {
        countRows(
          new ReplyMeter(this.limits),
          rowset,
          outcome.results.flatMap(({ row }) => (row ? [row] : [])),
          caller,
        );
      } catch (error) {
        throw afterWrite(error);
      }
      const results = outcome.results.map(({ index, count, row }) => ({
        index,
        count,
        row: row ? rowSerializer(rowset, caller)(row) : null,
      }));
      return json(200, { count: changes.filter(({ kind }) => kind !== "check").length, results });
    });
  }

  /** A query string holds only text, so a JSON input is parsed, and a list is a repeated parameter. */
  private fromQuery(incoming: Incoming, inputs: readonly Input[]): Arguments {
    const parameters = parametersOf(incoming);
    return Object.fromEntries(
      [...new Set(parameters.keys())].map((name) => {
        const type = inputs.find((input) => input.name === name || input.field === name)?.type;
        const values = parameters
          .getAll(name)
          .map((text) => (type?.kind === "JSON" ? parseClientJson(text, name, this.limits) : text));
        if (type && !type.list && values.length > 1) throw badInput(`The input "${name}" is given twice.`);
        return [name, type?.list ? values : values[0]];
      }),
    );
  }
}

function named<T>(all: ReadonlyMap<string, T>, what: string, { path }: Incoming): T {
  const found = all.get(path.slice(path.indexOf("/", 1) + 1));
  if (found) return found;
  throw new HttpError(404, "BAD_USER_INPUT", `There is no such ${what}.`);
}

async function orRefusal(limits: Limits, caller: Caller, work: () => Promise<Reply>): Promise<Reply> {
  try {
    return await work();
  } catch (thrown) {
    const error = thrown instanceof Refusal ? errorOf(thrown.outcome, caller) : thrown;
    if (error instanceof ConflictError) {
      const data = { ...error.conflicts[0], conflicts: error.conflicts };
      if (!isLargerThan({ data }, limits.responseBytes)) return json(409, data);
      throw limitExceeded(limits, "responseBytes", "Nothing was written, and the conflicts are too large to send");
    }
    if (error instanceof RejectionError) return json(422, error.rejection);
    throw error;
  }
}

/** The header's standard puts the key in quotes, and most clients do not. */
function keyIn({ headers }: Incoming): string | undefined {
  return headers["idempotency-key"]?.replace(/^"([^"\\]*)"$/, "$1");
}
