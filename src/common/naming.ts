import pluralize from "pluralize";

const LETTERS_WITHOUT_A_BASE: Readonly<Record<string, string>> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  đ: "d",
  ð: "d",
  þ: "th",
  ł: "l",
  ı: "i",
};

/** The words of a name in lower-case ASCII, or undefined if it has letters that ASCII cannot spell. */
export function wordsOf(name: string): string[] | undefined {
  const spaced = name
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/(\p{Ll}|\d)(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll}{2})/gu, "$1$3 $2$4");
  const ascii = spaced.toLowerCase().replace(/\p{L}/gu, (letter) => LETTERS_WITHOUT_A_BASE[letter] ?? letter);
  const words = ascii.split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  return words.every((word) => /^[a-z\d]+$/.test(word)) ? words : undefined;
}

export function capitalize(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1);
}

/** `unit_price` and `UnitPrice` give `unitPrice`. Undefined where no GraphQL name comes of it. */
export function camelCase(name: string): string | undefined {
  const [first = "", ...rest] = wordsOf(name) ?? [];
  return /^[a-z]/.test(first) ? first + rest.map(capitalize).join("") : undefined;
}

/** A leading underscore is kept for the gateway's own names. */
export function isValidName(name: string): boolean {
  return /^[A-Za-z]\w*$/.test(name);
}

function inflectLastWord(name: string, inflect: (word: string) => string): string {
  return name.replace(/[A-Z]?[^A-Z]*$/, (word) => inflect(word));
}

export function plural(name: string): string {
  const inflected = inflectLastWord(name, pluralize.plural);
  return inflected === name ? `${name}List` : inflected;
}

export function singular(name: string): string {
  return inflectLastWord(name, pluralize.singular) || name;
}
