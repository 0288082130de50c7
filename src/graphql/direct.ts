import {
  type DocumentNode,
  type ExecutionResult,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLObjectType,
  type GraphQLSchema,
  getOperationAST,
  Kind,
  type OperationDefinitionNode,
} from "graphql";
import { collectFields } from "graphql/execution/collectFields.js";
import type { Execution } from "./execution.js";
import { argumentsReader, type Variables, variablesReader } from "./inputs.js";
import { type Shaped, type Shaper, shaperOf } from "./projection/selection.js";

interface RootField {
  readonly key: string;
  readonly fieldNodes: readonly FieldNode[];
  readonly resolve: Shaper;
  readArguments(variables: Variables): Variables;
}

interface Calls {
  readonly variableValues: Variables;
  readonly roots: readonly RootField[];
  /** For each root. */
  readonly args: readonly Variables[];
}

/**
 * Runs an operation without graphql-js's executor. The root fields' resolvers already give their part
 * of the reply, so when nothing goes wrong there is nothing left for an executor to do.
 */
export class DirectOperation {
  private readonly fragments: Record<string, FragmentDefinitionNode> = Object.create(null);
  /** Null once it is known that no request can go this way. */
  private fixedRoots: readonly RootField[] | null | undefined;
  private readonly rootsVary: boolean;
  private readonly isMutation: boolean;
  private readonly readVariables: (given: Variables) => Variables;
  private readonly argumentReaders = new Map<FieldNode, RootField["readArguments"]>();

  private constructor(
    private readonly schema: GraphQLSchema,
    document: DocumentNode,
    private readonly operation: OperationDefinitionNode,
  ) {
    for (const definition of document.definitions) {
      if (definition.kind === Kind.FRAGMENT_DEFINITION) this.fragments[definition.name.value] = definition;
    }
    this.isMutation = operation.operation === "mutation";
    this.readVariables = variablesReader(schema, operation.variableDefinitions ?? []);
    this.rootsVary = operation.selectionSet.selections.some(
      ({ kind, directives }) => kind !== Kind.FIELD || directives?.length,
    );
  }

  /** `document` is valid, and the operation is no subscription. */
  static of(
    schema: GraphQLSchema,
    document: DocumentNode,
    operationName: string | undefined,
  ): DirectOperation | undefined {
    const operation = getOperationAST(document, operationName);
    // Shaped objects cannot hold that one response key under its own name.
    const isDirect = operation && document.loc?.source.body.includes("__proto__") === false;
    return isDirect ? new DirectOperation(schema, document, operation) : undefined;
  }

  /**
   * Undefined if anything is out of the ordinary. graphql-js must then make the reply, so that errors and
   * null propagation are its own; what was read or written is left in the execution, and is not done again.
   */
  async run(variables: Variables, execution: Execution): Promise<ExecutionResult | undefined> {
    const calls = this.fixedRoots === null ? undefined : this.callsFor(variables);
    if (!calls) return undefined;
    const { schema, fragments } = this;
    const { variableValues, roots, args } = calls;
    execution.fresh = execution.isMutation = this.isMutation;
    const started = roots.map(({ resolve, fieldNodes }, i): unknown => {
      try {
        const value = resolve(undefined, args[i] as Variables, execution, {
          schema,
          fragments,
          variableValues,
          fieldNodes,
        });
        // It may fail while an earlier one is still awaited.
        if (i > 0 && value instanceof Promise) value.catch(() => {});
        return value;
      } catch (error) {
        execution.needsExecutor = true;
        return error;
      }
    });
    const data: Shaped = {};
    for (let i = 0; i < roots.length; i++) {
      const { key } = roots[i] as RootField;
      try {
        data[key] = await started[i];
      } catch (error) {
        data[key] = error;
        execution.needsExecutor = true;
      }
    }
    if (!execution.needsExecutor) return { data };
    execution.resolvedRoots = data;
    return undefined;
  }

  private callsFor(variables: Variables): Calls | undefined {
    try {
      const variableValues = this.readVariables(variables);
      const roots = this.fixedRoots ?? this.collectRoots(variableValues);
      if (!this.rootsVary) this.fixedRoots = roots ?? null;
      return roots && { variableValues, roots, args: roots.map(({ readArguments }) => readArguments(variableValues)) };
    } catch {
      return undefined;
    }
  }

  private collectRoots(variableValues: Variables): RootField[] | undefined {
    const type = this.schema.getRootType(this.operation.operation) as GraphQLObjectType;
    const roots: RootField[] = [];
    for (const [key, fieldNodes] of collectFields(
      this.schema,
      this.fragments,
      variableValues,
      type,
      this.operation.selectionSet,
    )) {
      const node = fieldNodes[0] as FieldNode;
      const name = node.name.value;
      const field = type.getFields()[name];
      const resolve = name === "__typename" ? () => type.name : shaperOf(field);
      if (!resolve) return undefined;
      const readArguments = this.argumentReaders.get(node) ?? (field ? argumentsReader(field, node) : () => ({}));
      this.argumentReaders.set(node, readArguments);
      roots.push({ key, fieldNodes, resolve, readArguments });
    }
    // Each of several writes must show the state after it, so graphql-js could not take over later.
    return this.isMutation && roots.length > 1 ? undefined : roots;
  }
}
