import { z } from "zod";
import { ExactNumber } from "../values/json.js";

// A variable expands to text, and YAML reads 1234 as a number: each setting takes either spelling.

export const text = z.preprocess(
  (value) => (typeof value === "number" || value instanceof ExactNumber ? String(value) : value),
  z.string(),
);

export const flag = z.preprocess(
  (value) => (typeof value === "string" && /^(?:true|false)$/i.test(value) ? value.toLowerCase() === "true" : value),
  z.boolean(),
);

export function numeric(schema: z.ZodNumber): z.ZodType<number, unknown> {
  const toNumber = (value: unknown): unknown =>
    (typeof value === "string" || value instanceof ExactNumber) && /^-?\d+(?:\.\d+)?$/.test(String(value))
      ? Number(String(value))
      : value;
  return z.preprocess(toNumber, schema);
}

export const count = numeric(z.number().int().min(1));
export const seconds = numeric(z.number().positive());
export const port = numeric(z.number().int().min(0).max(65_535));

/** One of these words, in any letter case, with or without `prefix`. */
export function keyword<const Word extends string>(
  words: readonly [Word, ...Word[]],
  prefix = "",
): z.ZodType<Word, unknown> {
  const canonical = (value: unknown): unknown => {
    const given = typeof value === "string" ? value.trim().toUpperCase() : undefined;
    return words.find((word) => word.toUpperCase() === given || prefix + word === given) ?? value;
  };
  return z.preprocess(canonical, z.enum(words));
}

/** A list, or its only entry. */
export function listOf<Item>(item: z.ZodType<Item, unknown>): z.ZodType<Item[], unknown> {
  return z.union([z.array(item), item]).transform((value) => (Array.isArray(value) ? value : [value]));
}

export function mapOf<Item>(item: z.ZodType<Item, unknown>): z.ZodType<Record<string, Item>, unknown> {
  return z.record(z.string(), item);
}
