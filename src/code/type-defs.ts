import {
  type ASTNode,
  type DefinitionNode,
  type DocumentNode,
  type FieldDefinitionNode,
  type GraphQLError,
  type GraphQLSchema,
  isInputType,
  isLeafType,
  isTypeDefinitionNode,
  isTypeExtensionNode,
  Kind,
  type NamedTypeNode,
  typeFromAST,
  valueFromAST,
  visit,
} from "graphql";
import { specifiedSDLRules } from "graphql/validation/specifiedRules.js";
import { validateSDL } from "graphql/validation/validate.js";
import { suggest } from "../common/suggest.js";
import { OWN_TYPES } from "../graphql/names.js";
import { OUR_FLOAT } from "../graphql/schema/type-table.js";
import type { CodeModule, CodeModules } from "./modules.js";

export const ROOTS: readonly string[] = ["Query", "Mutation"];
/** The gateway's types that a resolver can give, besides scalars, enums and rowsets' types. */
const OPEN_TYPES = ["Node", "Rejected"];

export interface DeclaredField {
  readonly module: CodeModule;
  readonly type: string;
  readonly node: FieldDefinitionNode;
}

/** The SDL of all modules as one document, and the checks on it. */
export class TypeDefs {
  readonly document: DocumentNode;
  /** The types that it defines. */
  readonly own = new Set<string>();
  /** The types that it refers to. */
  readonly used = new Set<string>();
  /** The fields of object types, by `Type.field`. */
  readonly fields = new Map<string, DeclaredField>();

  constructor(private readonly code: CodeModules) {
    const all = code.documents.flatMap(({ definitions }) => definitions);
    for (const node of all) if (isTypeDefinitionNode(node)) this.own.add(node.name.value);
    const definitions = all.filter((node) => this.isSupported(node));
    for (const node of all) {
      if (node.kind !== Kind.OBJECT_TYPE_DEFINITION && node.kind !== Kind.OBJECT_TYPE_EXTENSION) continue;
      const [module, type] = [code.moduleOf(node.loc?.source) as CodeModule, node.name.value];
      for (const field of node.fields ?? [])
        this.fields.set(`${type}.${field.name.value}`, { module, type, node: field });
    }
    this.document = visit({ kind: Kind.DOCUMENT, definitions } as DocumentNode, {
      NamedType: (node) => {
        this.used.add(node.name.value);
        return node.name.value === "Float" ? { ...node, name: { ...node.name, value: OUR_FLOAT } } : undefined;
      },
    });
  }

  /** Whether `document`, which is this one or made from it, can extend the gateway's schema. */
  fits(document: DocumentNode, schema: GraphQLSchema): boolean {
    for (const { node } of this.fields.values()) this.checkResult(node, schema);
    visit(document, {
      UnionTypeDefinition: ({ types = [] }) => this.checkGiven(types, schema),
      UnionTypeExtension: ({ types = [] }) => this.checkGiven(types, schema),
    });
    let fits = true;
    for (const rule of specifiedSDLRules) {
      for (const error of validateSDL(document, schema, [rule])) {
        const isTaken = rule.name.startsWith("Unique");
        this.report(error, isTaken ? "Rename one, or add to a type with `extend type`." : "Correct the SDL.");
        fits = false;
      }
    }
    return fits;
  }

  /** graphql-js would drop a default that does not fit its type, without a word. */
  checkDefaults(schema: GraphQLSchema): void {
    visit(this.document, {
      InputValueDefinition: (node) => {
        const type = typeFromAST(schema, node.type);
        if (node.defaultValue && isInputType(type) && valueFromAST(node.defaultValue, type) === undefined)
          this.refuse(node, `the default of "${node.name.value}" is no ${type}`, "Correct it, or remove it.");
      },
    });
  }

  report({ message, nodes = [] }: GraphQLError, remedy: string): void {
    const written = nodes.filter((node) => this.code.moduleOf(node.loc?.source));
    const [first, last] = [written[0], written.at(-1)].map((node) => this.code.moduleOf(node?.loc?.source));
    const cause = message.replace(/\.$/, "") + (first === last ? "" : ` (the other is in ${first?.name})`);
    this.refuse(written.at(-1) ?? (this.document.definitions[0] as ASTNode), cause, remedy);
  }

  private refuse({ loc }: ASTNode, cause: string, remedy: string): false {
    const told = `at its line ${loc?.startToken.line}: ${cause.replaceAll(OUR_FLOAT, "Float")}`;
    this.code.error(this.code.moduleOf(loc?.source) as CodeModule, "typeDefs", told, remedy);
    return false;
  }

  private isSupported(node: DefinitionNode): boolean {
    if (!isTypeDefinitionNode(node) && !isTypeExtensionNode(node))
      return this.refuse(node, "this is neither a type nor an extension of one", "Remove it.");
    const name = node.name.value;
    if (name === "Subscription")
      return this.refuse(
        node,
        "code cannot add subscriptions",
        "Add the field to a rowset's type: its events then have it.",
      );
    if (isTypeDefinitionNode(node) && OWN_TYPES.includes(name)) {
      const remedy = ROOTS.includes(name)
        ? `Write \`extend type ${name}\`.`
        : "Use it without defining it, or rename yours.";
      return this.refuse(node, `the type ${name} is the gateway's`, remedy);
    }
    if (node.kind === Kind.SCALAR_TYPE_DEFINITION)
      this.refuse(node, `code cannot add the scalar ${name}`, "Use one of the gateway's, such as String or JSON.");
    for (const each of ("interfaces" in node && node.interfaces) || []) {
      if (OWN_TYPES.includes(each.name.value))
        return this.refuse(
          each,
          `only the gateway's types implement ${each.name.value}`,
          "Define an interface of your own.",
        );
    }
    const { rowsets } = this.code.configuration;
    if (isTypeDefinitionNode(node) || this.own.has(name) || ROOTS.includes(name) || rowsets.has(name)) return true;
    if (!this.code.isComplete) return false;
    return this.refuse(
      node,
      `the type ${name} cannot be extended`,
      suggest(name, [...ROOTS, ...rowsets.keys(), ...this.own]),
    );
  }

  private checkResult(node: FieldDefinitionNode, schema: GraphQLSchema): void {
    let named = node.type;
    while (named.kind !== Kind.NAMED_TYPE) named = named.type;
    this.checkGiven([named], schema);
  }

  /** The values of the gateway's other types are made by its projections, for one selection. */
  private checkGiven(types: readonly NamedTypeNode[], schema: GraphQLSchema): void {
    for (const node of types) {
      const name = node.name.value;
      const type = schema.getType(name);
      if (!type || isLeafType(type) || isInputType(type) || this.own.has(name)) continue;
      if (!OPEN_TYPES.includes(name) && !this.code.catalog.rowsets.has(name))
        this.refuse(
          node,
          `a resolver cannot give the gateway's type ${name}`,
          "Give a rowset's type, a list of one, or a type of your own.",
        );
    }
  }
}
