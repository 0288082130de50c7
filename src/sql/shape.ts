import type { Token } from "./lexer.js";
import type { Template } from "./template.js";

/** What a statement does, as far as its words tell. */
export interface Shape {
  /** The main verb in lower case, after any `with` clause. */
  readonly verb: string;
  readonly hasWritingCte: boolean;
  /** Whether an outer join or a grouping set can put a null into a NOT NULL column. */
  readonly mayAddNulls: boolean;
  /** Every word and quoted name, in lower case. */
  readonly names: ReadonlySet<string>;
}

export const READING_VERBS: ReadonlySet<string> = new Set(["select", "values", "table", "show"]);
export const WRITING_VERBS: ReadonlySet<string> = new Set(["insert", "update", "delete", "merge", "replace"]);

export function shapeOf({ tokens }: Template): Shape {
  const words = tokens.map((token) => (token.kind === "word" ? token.text.toLowerCase() : token.text));
  const opensWrite = (word: string, i: number): boolean =>
    WRITING_VERBS.has(word) &&
    words[i - 1] === "(" &&
    words[i + 1] !== "(" &&
    (words[i - 2] === "as" || words[i - 2] === "materialized");
  const addsNulls = (word: string, i: number): boolean =>
    ["left", "right", "full"].includes(word)
      ? words[i + 1] !== "("
      : ["rollup", "cube", "grouping", "old", "new"].includes(word);
  return {
    verb: mainVerb(words),
    hasWritingCte: words.some(opensWrite),
    mayAddNulls: words.some(addsNulls),
    names: new Set(tokens.filter(isName).map((token) => unquoted(token).toLowerCase())),
  };
}

function mainVerb(words: readonly string[]): string {
  const start = words.findIndex((word) => word !== "(");
  if (words[start] !== "with") return words[start] ?? "";
  let depth = 0;
  for (let i = start + 1; i < words.length; i++) {
    const word = words[i] as string;
    if (word === "(") depth++;
    if (word === ")") depth--;
    const isVerb = READING_VERBS.has(word) || WRITING_VERBS.has(word);
    if (depth === 0 && isVerb && words[i + 1] !== "as") return word;
  }
  return "select";
}

function isName(token: Token): boolean {
  return token.kind === "word" || token.kind === "name";
}

function unquoted({ kind, text }: Token): string {
  const quote = text.charAt(0);
  return kind === "name" ? text.slice(1, -1).replaceAll(quote + quote, quote) : text;
}
