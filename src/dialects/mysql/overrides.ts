import { shapeOf } from "../../sql/shape.js";
import { scan } from "../../sql/template.js";
import type { Query } from "../driver.js";
import { isServerError } from "./faults.js";
import { ZeroDate } from "./mysql-values.js";
import { lexicon } from "./spelling.js";

// Session variables that a rare statement needs changed, and that the others are better off without.

const OUT_OF_SORT_MEMORY = 1038;
/** Times the server's own size. From MySQL's 256 kB, the last is room for the largest value that there can be. */
const SORT_BUFFER_FACTORS = [16, 256, 4096];

interface Commands {
  command(sql: string): Promise<void>;
  destroy(): void;
}

async function withVariable<T>(session: Commands, name: string, value: string, run: () => Promise<T>): Promise<T> {
  await session.command(`set @rowgate_usual_${name} = @@${name}, ${name} = ${value}`);
  try {
    return await run();
  } finally {
    await session.command(`set ${name} = @rowgate_usual_${name}`).catch(() => session.destroy());
  }
}

/**
 * MySQL puts whole JSON values into its sort buffer, and gives up when one row does not fit. A large
 * buffer for all would keep every big sort in the server's memory, so only a statement that has failed
 * gets one.
 */
export async function withRoomToSort<T>(session: Commands, { text }: Query, run: () => Promise<T>): Promise<T> {
  for (let step = -1; ; step++) {
    try {
      const factor = SORT_BUFFER_FACTORS[step];
      return await (factor ? withVariable(session, "sort_buffer_size", `@@sort_buffer_size * ${factor}`, run) : run());
    } catch (error) {
      const wantsRoom = isServerError(error) && error.errno === OUT_OF_SORT_MEMORY;
      // The server undoes a statement that fails, but not the earlier statements of a procedure.
      const mayRepeat = wantsRoom && shapeOf(scan(text, lexicon)).verb !== "call";
      if (!mayRepeat || step + 1 === SORT_BUFFER_FACTORS.length) throw error;
    }
  }
}

export function hasZeroDate({ values }: Query): boolean {
  return values.some((value) => value instanceof ZeroDate);
}

export function withZeroDates<T>(session: Commands, query: Query, run: (query: Query) => Promise<T>): Promise<T> {
  const values = query.values.map((value) => (value instanceof ZeroDate ? value.text : value));
  // TRADITIONAL would bring the other two back.
  const lenient = "trim(',' from regexp_replace(@@sql_mode, '(NO_ZERO_DATE|NO_ZERO_IN_DATE|TRADITIONAL),?', ''))";
  return withVariable(session, "sql_mode", lenient, () => run({ ...query, values }));
}
