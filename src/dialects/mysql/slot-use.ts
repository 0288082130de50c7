import type { Template } from "../../sql/template.js";

/**
 * MySQL says that it expects text both where a parameter meets text and where it has found nothing, so
 * the words around the slot must tell the two apart.
 * - "compared": an operand of a comparison. Anything that is not recognised counts as this.
 * - "handedOn": it becomes the value of a subquery, a CASE or a function such as COALESCE, and MySQL
 *   does not follow it from there.
 * - "free": stored, selected, tested for null or passed to a function, where no coercion makes two values equal.
 */
export type SlotUse = "compared" | "handedOn" | "free";

const CHOOSERS = ["if", "ifnull", "nullif", "coalesce", "greatest", "least"];
const COMPARISONS = ["=", "<", ">", "!", "in", "not", "like", "between"];
/** A parenthesis after these opens no function's arguments, or those of one that compares them. */
const NO_FUNCTION = /^(?:\W+|in|and|or|xor|not|where|on|having|case|when|like|between|row|field)$/;

export function useOf({ tokens, slots }: Template, position: number): SlotUse {
  const { start = 0, end = 0 } = slots[position] ?? {};
  const words = tokens.map(({ text }) => text.toLowerCase());
  const at = tokens.findIndex((token) => token.start === start);
  const [before = "", after = ""] = [words[at - 1], words[tokens.findIndex((token) => token.start >= end)]];
  if (COMPARISONS.includes(after)) return "compared";
  if (after === "is") return "free";
  if (before === "then" || before === "else") return "handedOn";

  let depth = 0;
  const opening = words.slice(0, at).findLastIndex((word) => {
    depth += Number(word === ")") - Number(word === "(");
    return depth < 0;
  });
  const isWhole = ["(", ",", "select", "distinct"].includes(before);
  if (opening < 0) {
    const beforeColumn = words[at - (words[at - 3] === "." ? 5 : 3)] ?? "";
    return isWhole || (before === "=" && ["set", "update", ","].includes(beforeColumn)) ? "free" : "compared";
  }
  if (!isWhole) return "compared";
  const opener = words[opening - 1] ?? "(";
  if (words[opening + 1] === "select" || CHOOSERS.includes(opener)) return "handedOn";
  return NO_FUNCTION.test(opener) ? "compared" : "free";
}
