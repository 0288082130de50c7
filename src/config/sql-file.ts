import { isRecord } from "../values/json.js";
import { type Document, originInCode, parseYaml } from "./document.js";
import type { Origin, Problems } from "./problems.js";

const OPENING = /^\s*\/\*---/;
const CLOSING = "---*/";

/** A `.sql` file is one statement, with its other keys in an optional leading YAML comment. */
export function parseSqlFile(text: string, file: string, problems: Problems): Document | undefined {
  const start = OPENING.exec(text)?.[0].length;
  if (start === undefined) return { data: { sql: text }, origin: originInCode(file) };
  const end = text.indexOf(CLOSING, start);
  if (end < 0)
    return problems.error({ file, line: 1 }, "the leading comment is never closed", `End it with ${CLOSING}.`);

  const linesBefore = (offset: number): number => text.slice(0, offset).split("\n").length - 1;
  const header = parseYaml("\n".repeat(linesBefore(start)) + text.slice(start, end), file, problems);
  if (!header) return undefined;
  if (!isRecord(header.data) || "sql" in header.data) {
    const cause = "the leading comment must be a map of the statement's keys, other than `sql`";
    return problems.error(header.origin.place("sql"), cause, "Put the SQL after the comment.");
  }
  const body = text.slice(end + CLOSING.length).trimStart();
  const firstLine = linesBefore(text.length - body.length) + 1;
  const origin: Origin = {
    place: (...path) => (path[0] === "sql" ? { file, line: firstLine } : header.origin.place(...path)),
    lineOf: (_path, line) => ({ file, line: firstLine + line }),
  };
  return { data: { ...header.data, sql: body }, origin };
}
