import type { WritableRowset } from "../../catalog/model.js";
import type { Arguments } from "../../catalog/present.js";
import type { Database } from "../../executor/database.js";
import type { Applied, Change } from "../../sync/changes.js";
import { keyed } from "../../sync/receipts/receipts.js";
import { assertFilterVariables } from "../filter-variables.js";
import type { Shaped } from "../projection/selection.js";
import { type SchemaContext, typed } from "./context.js";
import { idempotencyArgument } from "./idempotency.js";
import { refusalOf } from "./outcomes.js";
import type { InputSpec, Resolver, Source } from "./writer.js";

/** One kind of change. It is offered within `acceptChanges`, and most kinds as a mutation of their own too. */
export interface ChangeSpec {
  readonly name: string;
  readonly description?: string | undefined;
  readonly source: Source;
  readonly args: readonly InputSpec[];
  /** Its arguments within a set, where they differ. */
  readonly argsInSet?: readonly InputSpec[];
  /** The name of its input type within a set, where that is not the usual one. */
  readonly typeInSet?: string;
  /** Whether its `filter` chooses the rows that it writes. */
  readonly isBulk?: boolean;
  /** The union that the mutation gives, and the member of it that means success. */
  readonly result?: { readonly union: string; readonly success: string };
  toChange(args: Arguments): Change;
}

export function writeMutation(
  context: SchemaContext,
  { name, description, source, args, result, isBulk, toChange }: ChangeSpec,
  database: Database,
): void {
  if (!result) return;
  const { writer, synchronizer } = context;
  const key = idempotencyArgument(context, [database], args);
  const resolve: Resolver<unknown> = async (_root, given, execution, info) => {
    if (isBulk) assertFilterVariables(info);
    const outcome = await synchronizer.accept(
      [toChange(given)],
      execution.caller,
      false,
      key && keyed(given[key.name], name),
    );
    execution.noteChangeSet(outcome.status === "accepted");
    return outcome.status === "accepted" ? typed(result.success, outcome.results[0] as Applied) : refusalOf(outcome);
  };
  writer.root("Mutation", {
    name,
    description,
    source,
    args: key ? [...args, key] : args,
    type: result.union,
    resolve,
    shape: shapingOutcome(context, resolve),
  });
}

/** For the fast path: the resolver of a mutation, with its outcome shaped. */
export function shapingOutcome({ projector }: SchemaContext, resolve: Resolver<unknown>): Resolver<unknown> {
  return async (root, given, execution, info) => {
    const outcome = (await resolve(root, given, execution, info)) as Shaped;
    return (await projector.outcome(info, outcome, execution)) ?? outcome;
  };
}

export function versionArgument({ grade }: WritableRowset): InputSpec {
  if (grade === "NONE") return { name: "version", type: "Version", description: "Ignored: the last write wins." };
  return { name: "version", type: "Version!", description: "The row's `_version`, as you read it." };
}

export function leaseArguments({ synchronizer }: SchemaContext, rowset: WritableRowset): InputSpec[] {
  if (synchronizer.leasing.storesOver(rowset).length === 0) return [];
  return [
    { name: "lease", type: "ID", description: "Your lease on the row. The commit ends it." },
    { name: "keepLease", type: "Boolean", defaultValue: false },
  ];
}

/** The arguments that every change takes alike, among those that this one offers. */
export function commonOf(
  args: Arguments,
  offered: readonly InputSpec[],
): Pick<Change, "version" | "lease" | "keepLease"> {
  return Object.fromEntries(offered.map(({ name }) => [name, args[name]]));
}
