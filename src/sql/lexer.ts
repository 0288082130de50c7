/** How one family of databases quotes and comments. */
export interface Lexicon {
  /** Sticky patterns for quoted text. */
  readonly string: RegExp;
  readonly quotedName: RegExp;
  readonly lineComment: RegExp;
  /** Characters that open a string or a quoted name. */
  readonly quotes: string;
  readonly nestedComments: boolean;
  readonly dollarQuotes: boolean;
  /** Whether `?` is also an operator. */
  readonly questionOperator: boolean;
}

export interface Token {
  readonly kind: "word" | "name" | "literal" | "symbol";
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

/** SQL that cannot be used as it is written. */
export class SqlSyntaxError extends Error {
  constructor(
    message: string,
    readonly remedy: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

const SPACE = /\s+/y;
const WORD = /[\p{L}_][\p{L}\p{M}\p{N}_$]*/uy;
const NUMBER = /\d+(?:\.\d+)?/y;
const DOLLAR_TAG = /\$(?:[\p{L}_][\p{L}\p{N}_]*)?\$/uy;
const SYMBOL = /::|\?\?|@\?|./suy;

/** Splits SQL into tokens, leaving out white space and comments. */
export function tokenize(text: string, lexicon: Lexicon): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  const endOf = (pattern: RegExp): number | undefined => {
    pattern.lastIndex = at;
    return pattern.test(text) ? pattern.lastIndex : undefined;
  };
  const take = (kind: Token["kind"], end: number | undefined): boolean => {
    if (end === undefined) return false;
    tokens.push({ kind, text: text.slice(at, end), start: at, end });
    at = end;
    return true;
  };
  const endOfDollarQuote = (): number | undefined => {
    const opened = lexicon.dollarQuotes ? endOf(DOLLAR_TAG) : undefined;
    if (opened === undefined) return undefined;
    const closing = text.indexOf(text.slice(at, opened), opened);
    if (closing < 0) throw unclosed("quote", at);
    return closing + opened - at;
  };

  while (at < text.length) {
    const skipped = endOf(SPACE) ?? endOf(lexicon.lineComment) ?? endOfBlockComment(text, at, lexicon);
    if (skipped !== undefined) {
      at = skipped;
      continue;
    }
    if (take("literal", endOf(lexicon.string) ?? endOfDollarQuote()) || take("name", endOf(lexicon.quotedName))) {
      continue;
    }
    if (lexicon.quotes.includes(text.charAt(at))) throw unclosed("quote", at);
    if (!take("word", endOf(WORD)) && !take("literal", endOf(NUMBER))) take("symbol", endOf(SYMBOL));
  }
  return tokens;
}

function endOfBlockComment(text: string, start: number, lexicon: Lexicon): number | undefined {
  if (!text.startsWith("/*", start)) return undefined;
  let depth = 1;
  for (let at = start + 2; at < text.length; at++) {
    if (text.startsWith("*/", at)) {
      at++;
      if (--depth === 0) return at + 1;
    } else if (lexicon.nestedComments && text.startsWith("/*", at)) {
      at++;
      depth++;
    }
  }
  throw unclosed("comment", start);
}

function unclosed(what: string, offset: number): SqlSyntaxError {
  return new SqlSyntaxError(`a ${what} is never closed`, `Close the ${what}.`, offset);
}
