import { isAbsolute, relative } from "node:path";

export interface Place {
  readonly file: string;
  readonly line: number;
}

export interface Problem extends Place {
  readonly severity: "error" | "warning";
  readonly cause: string;
  readonly remedy: string;
}

export type Path = readonly (string | number)[];

/** Where a description, and each part of it, was written. */
export interface Origin {
  /** The place of the deepest part of the path that exists. */
  place(...path: Path): Place;
  /** The place of a line within the text at this path. */
  lineOf(path: Path, line: number): Place;
}

/** Collects what is wrong, so that one run reports all of it. */
export class Problems {
  private readonly found = new Map<string, Problem>();
  errorCount = 0;

  error(place: Place, cause: string, remedy: string): undefined {
    this.errorCount++;
    this.add({ ...place, severity: "error", cause, remedy });
  }

  warning(place: Place, cause: string, remedy: string): void {
    this.add({ ...place, severity: "warning", cause, remedy });
  }

  list(): Problem[] {
    return [...this.found.values()].sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line);
  }

  throwIfAny(): void {
    if (this.errorCount > 0) throw new ConfigurationError(this.list());
  }

  private add(problem: Problem): void {
    this.found.set(formatProblem(problem), problem);
  }
}

export class ConfigurationError extends Error {
  override readonly name: string = "ConfigurationError";

  constructor(readonly problems: readonly Problem[]) {
    super(problems.map(formatProblem).join("\n"));
  }
}

export function formatPlace({ file, line }: Place): string {
  const near = isAbsolute(file) ? relative(process.cwd(), file) : file;
  return `${near.startsWith("..") ? file : near}:${line}`;
}

export function formatProblem(problem: Problem): string {
  const remedy = problem.remedy && `\n${problem.remedy.replace(/^/gm, "    ")}`;
  return `${formatPlace(problem)}: ${problem.severity}: ${problem.cause}${remedy}`;
}
