import type { GraphQLError, GraphQLResolveInfo } from "graphql";
import { ANONYMOUS, type Caller } from "../access/caller.js";
import { afterWrite } from "../common/errors.js";
import { type Limits, limitExceeded } from "../common/limits.js";
import type { Abandoned } from "../executor/pool.js";
import type { Answers, ReadScope, ReadWatch } from "../read/reads.js";
import { ReplyMeter } from "../read/reply-meter.js";

interface Spent {
  readonly rows: number;
  readonly bytes: number;
}

const NOTHING: Spent = { rows: 0, bytes: 0 };

/** The state of one operation while it runs. */
export class Execution implements ReadScope {
  /** Set once the shaped rows hold an error, which only graphql-js knows how to place in a reply. */
  needsExecutor = false;
  /** Set under a mutation or an event, which must show every commit so far. */
  fresh = false;
  watch: ReadWatch | undefined;
  private readonly readAhead: Answers = new Map();
  /** The root fields' values, or errors, by response key, if they were resolved ahead of graphql-js. */
  resolvedRoots: Readonly<Record<string, unknown>> | undefined;
  limitError: Error | undefined;
  /** Set if a code field met a limit. It is then the whole reply, since each later field would repeat it. */
  overflow: GraphQLError | undefined;
  /** Set once the client has had its whole reply. */
  isAnswered = false;
  isMutation = false;
  /** Whether each change set so far was committed. Drafts share it, since a write cannot be thrown away. */
  private commits: boolean[] = [];
  readonly meter: ReplyMeter;
  private lastDraft: Execution | undefined;
  private rows: number;

  constructor(
    readonly caller: Caller,
    private readonly limits: Limits,
    private readonly clientIsGone?: Abandoned | undefined,
    /** What the earlier operations of a batch have put into the reply. */
    readonly spent: Spent = NOTHING,
  ) {
    this.meter = new ReplyMeter(limits);
    this.meter.bytes = spent.bytes;
    this.rows = spent.rows;
  }

  readonly abandoned: Abandoned = () =>
    this.isAnswered || this.limitError !== undefined || (this.clientIsGone?.() ?? false);

  /** A mutation reads nothing ahead, since its next write could make that stale. */
  get answers(): Answers | undefined {
    return this.isMutation ? undefined : this.readAhead;
  }

  /** For a field that may take `fresh: true`. */
  scope(fresh: boolean): ReadScope {
    const { caller, abandoned, watch, answers } = this;
    return fresh ? { caller, abandoned, fresh, watch, answers } : this;
  }

  /** Counts rows that go into the reply, before any memory is spent on them. */
  countRows(rows: number): void {
    this.rows += rows;
    if (this.rows > this.limits.responseRows) {
      this.limitError ??= this.forClient(
        limitExceeded(this.limits, "responseRows", "The reply would hold too many rows"),
      );
    }
    if (this.limitError) throw this.limitError;
  }

  /** Once the reply is too large, nothing more is read or shaped for it. */
  weigh(count: (meter: ReplyMeter) => void): void {
    try {
      if (!this.limitError) count(this.meter);
    } catch (error) {
      this.limitError = this.forClient(error);
    }
    if (this.limitError) throw this.limitError;
  }

  noteChangeSet(isCommitted: boolean): void {
    this.commits.push(isCommitted);
  }

  /** An error under a root field, as the client is to see it. */
  forClient(error: unknown): Error {
    const wroteNothing = this.commits.length > 0 && !this.commits.includes(true);
    return (this.isMutation && !wroteNothing ? afterWrite(error) : error) as Error;
  }

  /** For the next operation of a batch, whose reply has this many bytes so far. */
  following(bytes: number): Execution {
    const rows = Math.max(this.rows, this.lastDraft?.rows ?? 0);
    return new Execution(this.caller, this.limits, this.clientIsGone, { rows, bytes });
  }

  /** For a try at the whole reply that may be thrown away, and must then leave no trace. */
  draft(): Execution {
    const draft = new Execution(this.caller, this.limits, this.clientIsGone, this.spent);
    this.lastDraft = draft;
    draft.fresh = this.fresh;
    draft.watch = this.watch;
    draft.isMutation = this.isMutation;
    draft.commits = this.commits;
    return draft;
  }
}

export interface Context {
  readonly rowgate?: Execution;
}

const implicit = new WeakMap<object, Execution>();

/** Whoever runs `gateway.schema` in an executor of their own acts as an anonymous caller. */
export function executionOf(context: Context | undefined, info: GraphQLResolveInfo, limits: Limits): Execution {
  // The variables are the one object that an execution has to itself.
  const execution = context?.rowgate ?? implicit.get(info.variableValues) ?? new Execution(ANONYMOUS, limits);
  if (!context?.rowgate) implicit.set(info.variableValues, execution);
  execution.fresh = info.operation.operation !== "query";
  execution.isMutation = info.operation.operation === "mutation";
  return execution;
}
