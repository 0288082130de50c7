import {
  type GraphQLField,
  type GraphQLObjectType,
  getNamedType,
  getNullableType,
  isLeafType,
  isListType,
  isNonNullType,
  isObjectType,
} from "graphql";
import { type MaybePromise, startAll } from "../../common/scheduling.js";
import { replyBytes } from "../../values/size.js";
import type { Execution } from "../execution.js";
import { bytesOf, type FieldInfo, type Selected, type Shaped, shaperOf, templateOf } from "./selection.js";

type Read<T = unknown> = (outcome: Shaped, execution: Execution, info: FieldInfo) => T;
type Field = GraphQLField<unknown, unknown>;

/** Shapes what a mutation gave. Undefined, with `execution.needsExecutor` set, if that is left to graphql-js. */
export type OutcomeProjection = Read<Promise<Shaped | undefined>>;

/** It takes on only a selection of scalars, rows and lists of objects with those, as that of a success is. */
export function projectOutcome(type: GraphQLObjectType, fields: readonly Selected[]): OutcomeProjection {
  const read = objectRead(type, fields);
  return async (outcome, execution, info) => {
    const draft = execution.draft();
    let shaped: Shaped | undefined;
    try {
      shaped = await read?.(outcome, draft, info);
    } catch {
      // graphql-js meets it again, and knows where it belongs.
    }
    execution.needsExecutor = draft.needsExecutor || !shaped;
    return execution.needsExecutor ? undefined : shaped;
  };
}

function objectRead(type: GraphQLObjectType, all: readonly Selected[]): Read<MaybePromise<Shaped>> | undefined {
  const fields = all.filter(({ name }) => name !== "__typename");
  const reads = fields.map((field) => readOf(type.getFields()[field.name] as Field, field));
  if (reads.includes(undefined)) return undefined;
  const [template, bytes] = [templateOf(type.name, all), bytesOf(type.name, all)];
  return (outcome, execution, info) => {
    execution.weigh((meter) => meter.count(bytes));
    const fill = (values: readonly unknown[]): Shaped => {
      const shaped = { ...template };
      for (let i = 0; i < values.length; i++) shaped[(fields[i] as Selected).slot] = values[i];
      return shaped;
    };
    const values = startAll(reads as Read[], (read) => read(outcome, execution, info));
    return isPending(values) ? Promise.all(values).then(fill) : fill(values);
  };
}

function isPending(values: readonly unknown[]): boolean {
  return values.some((value) => value instanceof Promise);
}

function readOf(field: Field, { selection }: Selected): Read | undefined {
  const shape = shaperOf(field);
  const fieldNodes = selection.nodes;
  if (shape) return (outcome, execution, info) => shape(outcome, {}, execution, { ...info, fieldNodes });
  const [type, named] = [getNullableType(field.type), getNamedType(field.type)];
  if (field.resolve) return undefined;
  if (isListType(type) && isObjectType(named)) {
    const read = objectRead(named, selection.fields(named.name));
    return (
      read &&
      ((outcome, execution, info) => {
        const items = startAll(outcome[field.name] as Shaped[], (item) => read(item, execution, info));
        return isPending(items) ? Promise.all(items) : items;
      })
    );
  }
  if (!isLeafType(type)) return undefined;
  return (outcome, execution) => {
    const value = outcome[field.name] ?? null;
    if (value === null && isNonNullType(field.type)) throw new Error(`${field.name} is null`);
    if (typeof value === "string") execution.weigh((meter) => meter.count(replyBytes(value)));
    return value === null ? null : type.serialize(value);
  };
}
