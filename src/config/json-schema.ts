import { z } from "zod";
import { mapOf } from "./primitives.js";
import { connectionSchema, rowsetSchema, settingsSchema, statementSchema } from "./schemas.js";

/** What any setting may be written as. */
const VARIABLE = { type: "string", pattern: "\\$\\{" };

/** A JSON Schema of the configuration for editors, made from the schemas that validate it. */
export function configurationJsonSchema(): object {
  const whole = z.strictObject({
    $schema: z.string().optional(),
    connections: mapOf(connectionSchema).optional(),
    rowsets: mapOf(rowsetSchema).optional(),
    statements: mapOf(statementSchema).optional(),
    ...settingsSchema.shape,
  });
  return z.toJSONSchema(whole.meta({ title: "rowgate configuration" }), {
    target: "draft-7",
    io: "input",
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }) {
      // These are the settings that are converted before they are checked, and so take more than their type shows.
      if (zodSchema._zod.def.type !== "pipe" || !(zodSchema._zod.def.in instanceof z.ZodTransform)) return;
      const { default: _default, ...strict } = jsonSchema;
      for (const key of Object.keys(strict)) delete jsonSchema[key];
      const words = (strict.enum ?? []).map((word) =>
        String(word).replace(/[a-z]/gi, (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`),
      );
      const lenient = strict.enum
        ? [{ type: "string", pattern: `^(TYPE_|GRADE_)?(${words.join("|")})$` }]
        : strict.type === "string"
          ? [{ type: "number" }]
          : [];
      Object.assign(jsonSchema, { anyOf: [strict, ...lenient, VARIABLE] });
    },
  });
}
