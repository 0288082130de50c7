import {
  type DocumentNode,
  type ExecutionResult,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLSchema,
  getArgumentValues,
  getOperationAST,
  getVariableValues,
  Kind,
  type OperationDefinitionNode,
} from "graphql";
import { collectFields } from "graphql/execution/collectFields.js";
import type { Execution } from "./execution.js";
import type { FieldInfo } from "./projection/projector.js";
import type { Shaped } from "./projection/selection.js";

type Variables = Readonly<Record<string, unknown>>;
type ShapedBy = (root: undefined, args: Variables, execution: Execution, info: FieldInfo) => unknown;

interface RootField {
  readonly key: string;
  readonly fieldNodes: readonly FieldNode[];
  /** Undefined for `__typename`. */
  readonly field: GraphQLField<unknown, unknown> | undefined;
  readonly resolve: ShapedBy;
}

/**
 * Runs a query without graphql-js's executor. The root fields' resolvers already give their part
 * of the reply, so when nothing goes wrong there is nothing left for an executor to do.
 */
export class DirectQuery {
  private readonly fragments: Record<string, FragmentDefinitionNode> = Object.create(null);
  private fixedRoots: readonly RootField[] | undefined;
  private readonly rootsVary: boolean;

  private constructor(
    private readonly schema: GraphQLSchema,
    document: DocumentNode,
    private readonly operation: OperationDefinitionNode,
  ) {
    for (const definition of document.definitions) {
      if (definition.kind === Kind.FRAGMENT_DEFINITION) this.fragments[definition.name.value] = definition;
    }
    this.rootsVary = operation.selectionSet.selections.some(
      ({ kind, directives }) => kind !== Kind.FIELD || directives?.length,
    );
  }

  /** `document` is valid. */
  static of(schema: GraphQLSchema, document: DocumentNode, operationName: string | undefined): DirectQuery | undefined {
    const operation = getOperationAST(document, operationName);
    // Shaped objects cannot hold that one response key under its own name.
    const isPlain = operation?.operation === "query" && document.loc?.source.body.includes("__proto__") === false;
    return isPlain ? new DirectQuery(schema, document, operation) : undefined;
  }

  /**
   * Undefined if anything is out of the ordinary. graphql-js must then make the reply, so that errors and
   * null propagation are its own; what was read is left in the execution, and is not read again.
   */
  async run(variables: Variables, execution: Execution): Promise<ExecutionResult | undefined> {
    const { schema, fragments } = this;
    const { coerced: variableValues } = getVariableValues(schema, this.operation.variableDefinitions ?? [], variables, {
      maxErrors: 1,
    });
    const calls = variableValues && this.callsFor(variableValues);
    if (!calls) return undefined;
    const data: Shaped = {};
    const settle = async ([{ key, resolve, fieldNodes }, args]: (typeof calls)[number]): Promise<void> => {
      // The key takes its place now, so that the reply's order does not depend on which read ends first.
      data[key] = null;
      try {
        data[key] = await resolve(undefined, args, execution, { schema, fragments, variableValues, fieldNodes });
      } catch (error) {
        data[key] = error;
        execution.irregular = true;
      }
    };
    for (const pending of calls.map(settle)) await pending;
    if (!execution.irregular) return { data };
    execution.settled = data;
    return undefined;
  }

  private callsFor(variableValues: Variables): (readonly [RootField, Variables])[] | undefined {
    try {
      const roots = this.fixedRoots ?? this.collectRoots(variableValues);
      if (!this.rootsVary) this.fixedRoots = roots;
      return roots?.map((root) => [
        root,
        root.field ? getArgumentValues(root.field, root.fieldNodes[0] as FieldNode, variableValues) : {},
      ]);
    } catch {
      return undefined;
    }
  }

  private collectRoots(variableValues: Variables): RootField[] | undefined {
    const type = this.schema.getQueryType() as GraphQLObjectType;
    const roots: RootField[] = [];
    for (const [key, fieldNodes] of collectFields(
      this.schema,
      this.fragments,
      variableValues,
      type,
      this.operation.selectionSet,
    )) {
      const name = (fieldNodes[0] as FieldNode).name.value;
      const field = type.getFields()[name];
      const resolve = name === "__typename" ? () => type.name : (field?.extensions.shapedBy as ShapedBy | undefined);
      if (!resolve) return undefined;
      roots.push({ key, fieldNodes, field, resolve });
    }
    return roots;
  }
}
