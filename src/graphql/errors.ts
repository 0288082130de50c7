import { GraphQLError } from "graphql";
import type { Logger } from "pino";
import { GatewayError } from "../common/errors.js";
import { publicFault } from "../common/log.js";

/** graphql-js repeats a bad value in its message, however large. */
const LONGEST_MESSAGE = 1_000;

/** An error that stops an operation before it runs. */
export function requestError(error: GraphQLError | GatewayError): GraphQLError {
  const located = error instanceof GraphQLError ? error : undefined;
  const cause = located?.originalError ?? error;
  const code = cause instanceof GatewayError ? cause.code : "BAD_USER_INPUT";
  // `spec` leaves the status at 200 for a client that accepts only application/json.
  return restate(located, error.message, { code, http: { status: 400, spec: true } });
}

/** The one mapping from what went wrong to what a client is told. */
export function presentError(error: GraphQLError, logger: Logger): GraphQLError {
  let cause: Error = error;
  while (cause instanceof GraphQLError && cause.originalError) cause = cause.originalError;
  // What graphql-js or a plugin raises as a GraphQLError is meant for the client.
  if (cause instanceof GraphQLError)
    return restate(error, error.message, { code: "BAD_USER_INPUT", ...error.extensions });
  const { message, ...extensions } = publicFault(cause, logger);
  return restate(error, message, extensions);
}

function restate(error: GraphQLError | undefined, message: string, extensions: Record<string, unknown>): GraphQLError {
  const half = LONGEST_MESSAGE / 2;
  const short = message.length > LONGEST_MESSAGE ? `${message.slice(0, half)} ... ${message.slice(-half)}` : message;
  return new GraphQLError(short, { source: error?.source, positions: error?.positions, path: error?.path, extensions });
}
