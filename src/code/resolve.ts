import {
  GraphQLError,
  type GraphQLFieldResolver,
  type GraphQLResolveInfo,
  locatedError,
  responsePathAsArray,
} from "graphql";
import { type Claims, copyOfClaims, denied } from "../access/caller.js";
import type { Arguments } from "../catalog/present.js";
import { afterWrite, CodeError, GatewayError, messageOf } from "../common/errors.js";
import type { Limits } from "../common/limits.js";
import { type Context, type Execution, executionOf } from "../graphql/execution.js";
import { BYTES_PER_ERROR } from "../graphql/projection/row-projection.js";
import { type Shaped, slotOf } from "../graphql/projection/selection.js";
import type { SchemaContext } from "../graphql/schema/context.js";
import type { ReadScope } from "../read/reads.js";
import { BYTES_PER_FIELD } from "../read/reply-meter.js";
import { ConflictError, RejectionError } from "../rest/refusals.js";
import type { StatementOutcome, StatementSource } from "../rest/statements.js";
import { stringifyJson } from "../values/json.js";
import { Results, SOURCE } from "./results.js";
import type { Resolve, ResolverContext } from "./types.js";

/** `onKind` is told what the statement is before it runs, and may throw. */
export type RunStatement = (
  statement: StatementSource,
  values: Arguments,
  options: { readonly connection?: string | undefined },
  scope: ReadScope,
  onKind: (kind: "query" | "mutation") => void,
) => Promise<StatementOutcome>;

export interface CodeFieldSpec {
  /** As `Type.field`. */
  readonly name: string;
  readonly isOfRow: boolean;
  /** Undefined if everyone who reaches the field may have it. */
  readonly allow: readonly string[] | undefined;
  /** Undefined for a field that is a property of what its parent's resolver gave. */
  readonly resolve: Resolve | undefined;
  readonly run: RunStatement;
  readonly limits: Limits;
}

/** What the code fields of one execution share. */
interface Shared {
  readonly claims: Claims;
  /** A resolver that fails alike for each row is logged once. */
  readonly failures: Map<string, CodeError>;
}

const shared = new WeakMap<Execution, Shared>();

function sharedBy(execution: Execution): Shared {
  const known = shared.get(execution) ?? { claims: copyOfClaims(execution.caller), failures: new Map() };
  shared.set(execution, known);
  return known;
}

/** Only graphql-js calls this, never a projection, which may be thrown away and made again. So the code runs once. */
export function resolverOf(spec: CodeFieldSpec, context: SchemaContext): GraphQLFieldResolver<unknown, Context> {
  return (parent, args, contextValue, info) => {
    const execution = executionOf(contextValue, info, spec.limits);
    if (execution.overflow) throw execution.overflow;
    return new Call(spec, execution, info).answer(parent as Shaped, args, context);
  };
}

/** One code field, for one parent. */
class Call {
  private hasWritten = false;

  constructor(
    private readonly spec: CodeFieldSpec,
    private readonly execution: Execution,
    private readonly info: GraphQLResolveInfo,
  ) {}

  answer(parent: Shaped, args: Arguments, context: SchemaContext): unknown {
    const { execution, info } = this;
    const results = new Results(context, execution, info, (error) => this.failure(error));
    const fail = (error: unknown): never => {
      throw this.failure(error);
    };
    try {
      const answer = results.of(info.returnType, this.call(parent, args));
      return answer instanceof Promise ? answer.catch(fail) : answer;
    } catch (error) {
      return fail(error);
    }
  }

  private call(parent: Shaped, args: Arguments): unknown {
    const { spec, execution, info } = this;
    const { caller } = execution;
    // Under `_live`, a field of Query is not at the root of the reply.
    const isRoot = !info.path.prev || info.parentType === info.schema.getQueryType();
    if (spec.allow && !caller.trusted && !spec.allow.some((role) => caller.roles.has(role)))
      throw denied(caller, isRoot ? `run ${info.fieldName}` : `read ${spec.name}`);
    // The projection has left a row's `needs` in the field's place, or else the error of reading them.
    const source = isRoot ? {} : parent[spec.isOfRow ? slotOf(info.path.key as string) : SOURCE];
    if (source instanceof Error) throw source;
    execution.weigh((meter) => meter.count(String(info.path.key).length + BYTES_PER_FIELD));
    if (!spec.resolve) return (source as Shaped)[info.fieldName];
    // What a mutation's code writes by itself is not known.
    if (execution.isMutation && !info.path.prev) execution.noteChangeSet(true);
    execution.watch?.unknown();
    const { resolve } = spec;
    return resolve(source as Shaped, args, { claims: sharedBy(execution).claims, execute: this.execute });
  }

  private readonly execute: ResolverContext["execute"] = async (statement, values = {}, options = {}) => {
    const { execution } = this;
    const unknown = Object.keys(options).find((key) => key !== "connection");
    if (unknown) throw new Error(`execute runs as the caller, and takes no option "${unknown}"`);
    let writes = false;
    const outcome = await this.spec.run(statement, values, options, execution, (kind) => {
      writes = kind === "mutation";
      // A query may come by GET, and clients send it again as they please.
      if (writes && !execution.isMutation) throw new Error("execute can write only under a mutation");
    });
    this.hasWritten ||= writes;
    return outcome;
  };

  /** The error as the client is to see it. It counts against the reply's limit. */
  private failure(thrown: unknown): Error {
    const { execution, info } = this;
    const error = this.meaningOf(thrown);
    const details = error instanceof GraphQLError ? stringifyJson(error.extensions).length : 0;
    try {
      execution.weigh((meter) => meter.count(BYTES_PER_ERROR + details));
      return error;
    } catch (limitError) {
      // graphql-js goes on to each remaining field, and makes no new error of one that has a path.
      execution.overflow ??= locatedError(limitError, info.fieldNodes, responsePathAsArray(info.path));
      return execution.overflow;
    }
  }

  private meaningOf(error: unknown): Error {
    const { spec, execution, info } = this;
    if (error instanceof GatewayError)
      return (info.path.prev ? execution.forClient(error) : this.hasWritten ? afterWrite(error) : error) as Error;
    if (error instanceof ConflictError)
      return new GraphQLError(error.message, { extensions: { code: "CONFLICT", conflicts: error.conflicts } });
    if (error instanceof RejectionError)
      return new GraphQLError(error.message, { extensions: { code: "REJECTED", rejection: error.rejection } });
    const { failures } = sharedBy(execution);
    const key = `${spec.name} ${messageOf(error)}`;
    const failure = failures.get(key) ?? new CodeError(`The resolver of ${spec.name}`, error);
    failures.set(key, failure);
    return failure;
  }
}
