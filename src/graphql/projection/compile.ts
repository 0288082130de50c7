import type { InputValues, Row } from "../../catalog/model.js";
import type { Shaped } from "./selection.js";

type Read = (row: Row, inputs: InputValues) => unknown;

/**
 * Makes a function that builds a row's object as one literal, which V8 does far faster than it fills
 * in keys. The only text that enters the code is response keys, as JSON strings.
 */
export function compileShape(
  template: Shaped,
  leaves: readonly { readonly slot: string; readonly read: Read }[],
): ((row: Row, inputs: InputValues) => Shaped) | undefined {
  const entries = Object.entries(template).map(([slot, constant]) => {
    const at = leaves.findIndex((leaf) => leaf.slot === slot);
    return `${JSON.stringify(slot)}: ${at < 0 ? JSON.stringify(constant) : `read${at}(row, inputs)`}`;
  });
  try {
    return new Function(...leaves.map((_leaf, i) => `read${i}`), `return (row, inputs) => ({ ${entries} })`)(
      ...leaves.map(({ read }) => read),
    );
  } catch (error) {
    // Node can be told to refuse generated code.
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}
