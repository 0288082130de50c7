import type { Input } from "../catalog/model.js";
import { type Arguments, argument, formatArgument } from "../catalog/present.js";
import { badInput } from "../common/errors.js";

/** Takes each input by its declared name, or by its GraphQL name. Anything else that is given is ignored. */
export function argumentsFor(inputs: readonly Input[], given: Arguments): Arguments {
  const firstOf = (...names: string[]): unknown =>
    names.map((name) => argument(given, name)).find((value) => value !== undefined);
  const args: Record<string, unknown> = {};
  for (const input of inputs) {
    const { name, field } = input;
    args[field] = firstOf(name, field);
    args[`${field}-format`] = firstOf(
      `${name}-format`,
      `${field}-format`,
      ...(input.format ? [formatArgument(input)] : []),
    );
    if (args[field] === undefined && input.default === undefined && !input.nullable)
      throw badInput(`The input "${name}" is missing.`);
  }
  return args;
}
