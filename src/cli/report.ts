import { GatewayError, StartupError } from "../common/errors.js";
import { ConfigurationError, formatProblem, type Problem } from "../config/problems.js";

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function reportProblems(problems: readonly Problem[]): void {
  for (const problem of problems) console.error(formatProblem(problem));
  const errors = problems.filter(({ severity }) => severity === "error").length;
  if (errors > 1) console.error(`\n${counted(errors, "problem")}.`);
}

/** Only a fault in rowgate itself gets a stack. */
export function reportFailure(error: unknown): void {
  const isPlain =
    error instanceof StartupError || error instanceof GatewayError || (error instanceof Error && "syscall" in error);
  if (error instanceof ConfigurationError) reportProblems(error.problems);
  else console.error(isPlain ? `rowgate: ${error.message}` : error);
}
