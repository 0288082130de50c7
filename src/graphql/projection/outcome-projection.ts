import {
  type FieldNode,
  type GraphQLField,
  type GraphQLObjectType,
  getNullableType,
  isLeafType,
  isNonNullType,
} from "graphql";
import type { Execution } from "../execution.js";
import { type FieldInfo, type Selected, type Shaped, shaperOf } from "./selection.js";

type Read = (outcome: Shaped, execution: Execution, info: FieldInfo) => unknown;

/** Shapes what a mutation gave. Undefined, with `execution.needsExecutor` set, if that is left to graphql-js. */
export type OutcomeProjection = (outcome: Shaped, execution: Execution, info: FieldInfo) => Promise<Shaped | undefined>;

/** It takes on only a selection of scalars and rows, as that of a success is. */
export function projectOutcome(type: GraphQLObjectType, fields: readonly Selected[]): OutcomeProjection {
  const reads = fields.map(({ name, selection }) =>
    name === "__typename" ? () => type.name : readOf(type.getFields()[name] as Field, selection.nodes),
  );
  const isSimple = !reads.includes(undefined);
  return async (outcome, execution, info) => {
    const shaped: Shaped = {};
    const draft = execution.draft();
    draft.needsExecutor = !isSimple;
    try {
      for (let i = 0; i < fields.length && !draft.needsExecutor; i++) {
        const value = (reads[i] as Read)(outcome, draft, info);
        shaped[(fields[i] as Selected).slot] = value instanceof Promise ? await value : value;
      }
    } catch {
      draft.needsExecutor = true;
    }
    execution.needsExecutor = draft.needsExecutor;
    return draft.needsExecutor ? undefined : shaped;
  };
}

type Field = GraphQLField<unknown, unknown>;

function readOf(field: Field, fieldNodes: readonly FieldNode[]): Read | undefined {
  const shape = shaperOf(field);
  if (shape) return (outcome, execution, info) => shape(outcome, {}, execution, { ...info, fieldNodes });
  const type = getNullableType(field.type);
  if (field.resolve || !isLeafType(type)) return undefined;
  return (outcome) => {
    const value = outcome[field.name] ?? null;
    if (value === null && isNonNullType(field.type)) throw new Error(`${field.name} is null`);
    return value === null ? null : type.serialize(value);
  };
}
