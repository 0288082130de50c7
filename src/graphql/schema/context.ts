import type { GraphQLResolveInfo } from "graphql";
import type { InputValues, Row, Rowset, RowType } from "../../catalog/model.js";
import { andThen, type MaybePromise } from "../../common/scheduling.js";
import type { Execution } from "../execution.js";
import type { Projector } from "../projection/projector.js";
import { type Shaped, TYPE } from "../projection/selection.js";
import type { Services } from "../services.js";
import type { ValueTypes } from "./value-types.js";
import type { SchemaWriter, Source } from "./writer.js";

/** What each part of the schema is written with. */
export interface SchemaContext extends Services {
  readonly writer: SchemaWriter;
  readonly values: ValueTypes;
  readonly projector: Projector;
}

export function rowsetSource({ name, place }: Rowset): Source {
  return { what: `rowset ${name}`, place, rowset: name };
}

export function typed<T extends object>(type: string, value: T): T {
  return Object.assign(value, { [TYPE]: type });
}

/** Shapes one row that is already read, in a way that also fits a field of type `Node`. */
export function shapeRow(
  { projector }: SchemaContext,
  type: (RowType & { readonly defaultInputs?: InputValues | undefined }) | undefined,
  row: Row | undefined,
  execution: Execution,
  info: GraphQLResolveInfo,
): MaybePromise<Shaped | null> {
  if (!type || !row) return null;
  const shaping = projector.shape(info, type, [row], type.defaultInputs ?? {}, execution);
  return andThen(shaping, ([shaped]) => typed(type.name, shaped as Shaped));
}
