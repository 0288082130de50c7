import { type ExecutionResult, type GraphQLError, specifiedRules, type ValidationRule } from "graphql";
import { createYoga, type GraphQLParams, isAsyncIterable, type Plugin } from "graphql-yoga";
import type { Logger } from "pino";
import { presentError } from "../graphql/errors.js";
import type { Execution } from "../graphql/execution.js";
import type { Operations } from "../graphql/operations.js";
import { stringifyJson } from "../values/json.js";
import type { Params } from "./graphql-params.js";
import type { Incoming, Reply } from "./messages.js";

/** What the gateway has already made of a request when Yoga gets it. */
export interface Handover {
  readonly rowgate: Execution;
  readonly rowgateParams: Params | undefined;
}

export type Yoga = (incoming: Incoming, handover: Handover, body?: Buffer) => Promise<Reply>;

/** Yoga speaks the GraphQL-over-HTTP protocol, and runs the application's plugins. */
export function createYogaLane(operations: Operations, plugins: readonly Plugin[], logger: Logger): Yoga {
  const yoga = createYoga<Handover>({
    schema: operations.schema,
    plugins: [operationsPlugin(operations), ...plugins, resultPlugin(logger)],
    // The gateway does these itself, alike for every route.
    cors: false,
    graphiql: false,
    landingPage: false,
    logging: false,
    maskedErrors: false,
    multipart: false,
    parserAndValidationCache: false,
  });

  return async ({ method, path, search, headers }, handover, body) => {
    const init = { method, headers: headers as Record<string, string>, body: (body as BodyInit | undefined) ?? null };
    const origin = URL.canParse(`http://${headers.host}`)
      ? new URL(`http://${headers.host}`).origin
      : "http://localhost";
    const response = await yoga.fetch(origin + path + search, init, handover);
    const isStream = /^(?:text\/event-stream|multipart\/)/.test(response.headers.get("content-type") ?? "");
    return {
      status: response.status,
      headers: Object.fromEntries([...response.headers].filter(([name]) => name !== "content-length")),
      body: isStream && response.body ? chunksOf(response.body) : await response.text(),
    };
  };
}

/** Unlike a generator, this can be ended while it waits for a chunk. */
function chunksOf(stream: ReadableStream<Uint8Array>): AsyncIterable<Uint8Array> {
  const reader = stream.getReader();
  const iterator: AsyncIterator<Uint8Array> = {
    next: async () => (await reader.read()) as IteratorResult<Uint8Array>,
    async return() {
      await reader.cancel();
      return { done: true, value: undefined };
    },
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

function operationsPlugin(operations: Operations): Plugin<object, Handover> {
  return {
    onRequestParse({ serverContext, setRequestParser }) {
      setRequestParser(() => (serverContext.rowgateParams ?? {}) as GraphQLParams);
    },
    onParse: ({ setParseFn }) => setParseFn((source: string) => operations.parse(source)),
    onValidate: ({ setValidationFn }) =>
      setValidationFn((_schema, document, rules: readonly ValidationRule[] = []) =>
        operations.validate(
          document,
          rules.filter((rule) => !specifiedRules.includes(rule)),
        ),
      ),
    onExecute: ({ setExecuteFn }) => setExecuteFn((args) => operations.execute(args)),
  };
}

function resultPlugin(logger: Logger): Plugin {
  const present = (result: ExecutionResult): ExecutionResult & { stringify: typeof stringifyJson } => ({
    ...result,
    ...(result.errors && { errors: result.errors.map((error: GraphQLError) => presentError(error, logger)) }),
    stringify: stringifyJson,
  });
  return {
    onResultProcess({ result, setResult }) {
      if (!isAsyncIterable(result)) return setResult(present(result as ExecutionResult));
      const events = (result as AsyncIterable<ExecutionResult>)[Symbol.asyncIterator]();
      const presented: AsyncIterableIterator<ExecutionResult> = {
        [Symbol.asyncIterator]: () => presented,
        next: () => events.next().then((step) => (step.done ? step : { value: present(step.value) })),
        return: async () => (await events.return?.()) ?? { done: true, value: undefined },
      };
      setResult(presented);
    },
  };
}
