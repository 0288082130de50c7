import fc from "fast-check";

export const SEEDED = { seed: 20_250_330, numRuns: 60 };

export const text = fc
  .string({
    unit: fc.oneof(fc.constantFrom(..."'\"\\%_:?$ \n{},`"), fc.string({ unit: "binary", minLength: 1, maxLength: 1 })),
    maxLength: 12,
  })
  .filter((value) => !value.includes("\0"));
