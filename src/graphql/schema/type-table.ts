import {
  type GraphQLFieldConfig,
  type GraphQLFieldConfigMap,
  type GraphQLInputFieldConfigMap,
  GraphQLInputObjectType,
  type GraphQLInputObjectTypeConfig,
  type GraphQLInputType,
  GraphQLInterfaceType,
  GraphQLList,
  type GraphQLNamedType,
  GraphQLNonNull,
  GraphQLObjectType,
  type GraphQLOutputType,
  GraphQLSchema,
  type GraphQLType,
  type GraphQLTypeResolver,
  GraphQLUnionType,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isObjectType,
  isScalarType,
  isUnionType,
  specifiedScalarTypes,
} from "graphql";
import type { Context } from "../execution.js";

/** graphql-js would take a scalar called Float for its own, so ours is renamed after the build. */
export const OUR_FLOAT = "_Float";
const ROOTS = ["Query", "Mutation", "Subscription"];

export interface Named {
  readonly name: string;
  /** As in SDL, such as `[Product!]!`. */
  readonly type: string;
  readonly description?: string | undefined;
  readonly defaultValue?: unknown;
}

export type Output = Omit<GraphQLFieldConfig<unknown, Context>, "type" | "args"> &
  Pick<Named, "name" | "type"> & { readonly args: readonly Named[] };

type ResolveType = GraphQLTypeResolver<unknown, unknown>;

/** The types of a schema in the making. They refer to each other by name, in any order, and may gain fields until it is built. */
export class TypeTable {
  private readonly types = new Map<string, GraphQLNamedType>();
  private readonly outputs = new Map<string, Output[]>();
  private readonly inputs = new Map<string, Named[]>();
  /** By their spelling in SDL. Each list and non-null type is made once. */
  private readonly references = new Map<string, GraphQLType>(specifiedScalarTypes.map((type) => [type.name, type]));

  add(type: GraphQLNamedType): void {
    this.types.set(type.name, type);
  }

  addObject(
    name: string,
    description: string | undefined,
    fields: readonly Output[],
    interfaces: readonly string[] = [],
  ): void {
    this.addOutputs(name, fields);
    this.add(
      new GraphQLObjectType({
        name,
        description,
        interfaces: () => interfaces.map((each) => this.typeOf(each) as GraphQLInterfaceType),
        // It has its interfaces' fields, unless it defines them itself.
        fields: () => this.outputsOf([...interfaces, name]),
      }),
    );
  }

  addInterface(
    name: string,
    description: string | undefined,
    fields: readonly Output[],
    resolveType: ResolveType,
  ): void {
    this.addOutputs(name, fields);
    this.add(new GraphQLInterfaceType({ name, description, resolveType, fields: () => this.outputsOf([name]) }));
  }

  addUnion(name: string, description: string | undefined, members: readonly string[], resolveType: ResolveType): void {
    const types = (): GraphQLObjectType[] => members.map((each) => this.typeOf(each) as GraphQLObjectType);
    this.add(new GraphQLUnionType({ name, description, resolveType, types }));
  }

  addInput(config: Omit<GraphQLInputObjectTypeConfig, "fields">, fields: readonly Named[]): void {
    this.inputs.set(config.name, [...fields]);
    this.add(
      new GraphQLInputObjectType({ ...config, fields: () => this.inputsOf(this.inputs.get(config.name) ?? []) }),
    );
  }

  addOutputs(type: string, fields: readonly Output[]): void {
    this.outputs.set(type, [...(this.outputs.get(type) ?? []), ...fields]);
  }

  addInputs(type: string, fields: readonly Named[]): void {
    this.inputs.get(type)?.push(...fields);
  }

  toSchema(): GraphQLSchema {
    const all = [...this.types.values()];
    const isRoot = ({ name }: GraphQLNamedType): boolean => ROOTS.includes(name);
    const [query, mutation, subscription] = ROOTS.map((name) => this.types.get(name) as GraphQLObjectType | undefined);
    // This is the order of the printed schema, which teams keep under version control.
    const types = [
      ...all.filter((type) => isEnumType(type) || isScalarType(type)),
      ...["ID", "Int", "Float", "String", "Boolean"].map((name) => this.references.get(name) as GraphQLNamedType),
      ...all.filter(isInputObjectType),
      ...all.filter(isInterfaceType),
      ...all.filter((type) => isObjectType(type) && !isRoot(type)),
      ...all.filter(isUnionType),
      ...all.filter(isRoot),
    ];
    const schema = new GraphQLSchema({ query, mutation, subscription, types });
    // Resolvers keep this table alive, and the schema has taken all that it needs.
    this.outputs.clear();
    this.inputs.clear();
    return schema;
  }

  private typeOf(spelled: string): GraphQLType {
    const name = spelled === "Float" ? OUR_FLOAT : spelled;
    let type = this.references.get(name) ?? this.types.get(name);
    if (type) return type;
    if (name.endsWith("!")) type = new GraphQLNonNull(this.typeOf(name.slice(0, -1)) as GraphQLNamedType);
    else if (name.endsWith("]")) type = new GraphQLList(this.typeOf(name.slice(1, -1)));
    else throw new Error(`The schema has no type ${name}.`);
    this.references.set(name, type);
    return type;
  }

  private outputsOf(owners: readonly string[]): GraphQLFieldConfigMap<unknown, Context> {
    const fields = owners.flatMap((owner) => this.outputs.get(owner) ?? []);
    return Object.fromEntries(
      fields.map((field) => [
        field.name,
        { ...field, type: this.typeOf(field.type) as GraphQLOutputType, args: this.inputsOf(field.args) },
      ]),
    );
  }

  private inputsOf(fields: readonly Named[]): GraphQLInputFieldConfigMap {
    return Object.fromEntries(
      fields.map(({ name, type, description, defaultValue }) => [
        name,
        { type: this.typeOf(type) as GraphQLInputType, description, defaultValue, extensions: noExtensions() },
      ]),
    );
  }
}

/** Given none, graphql-js makes a hash table for each field and argument, which is several times this size. Plugins may write to it. */
export function noExtensions(): Record<string, unknown> {
  return Object.setPrototypeOf({}, null);
}
