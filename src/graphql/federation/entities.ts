import type { Key, Row, Rowset } from "../../catalog/model.js";
import { badInput, GatewayError } from "../../common/errors.js";
import { type Limits, limitExceeded } from "../../common/limits.js";
import type { Read } from "../../read/reads.js";
import { isRecord } from "../../values/json.js";
import { shown } from "../../values/types.js";
import type { Execution } from "../execution.js";
import { BYTES_PER_ERROR, type RowProjection } from "../projection/row-projection.js";
import type { FieldInfo, Shaped } from "../projection/selection.js";
import { type SchemaContext, typed } from "../schema/context.js";
import { isResolvable, keyOf } from "./keys.js";

/** graphql-js raises an error in the place of its entry. */
type Entry = Shaped | Error | null;

/** What is asked of one rowset. */
interface Wanted {
  readonly keys: Key[];
  /** For each key: its place in the reply. */
  readonly places: number[];
}

/** Answers `_entities`. It reads each rowset once, for all its keys, as a reference does. */
export class Entities {
  private readonly reads = new WeakMap<RowProjection, Read<Row>>();

  constructor(
    private readonly context: SchemaContext,
    private readonly limits: Limits,
  ) {}

  async load(representations: readonly unknown[], execution: Execution, info: FieldInfo): Promise<Entry[]> {
    const { length } = representations;
    if (length > this.limits.listValues)
      throw limitExceeded(this.limits, "listValues", `There are ${length} representations`);
    const entries: Entry[] = new Array(length).fill(null);
    const fail = (places: readonly number[], error: unknown): void => {
      // This throws once a limit is met, which is the error of the whole field.
      execution.weigh((meter) => meter.count(places.length * BYTES_PER_ERROR));
      execution.needsExecutor = true;
      for (const place of places) entries[place] = error as Error;
    };
    const byRowset = new Map<Rowset, Wanted>();
    for (const [place, representation] of representations.entries()) {
      try {
        const [rowset, key] = this.identify(representation);
        const wanted = byRowset.get(rowset) ?? { keys: [], places: [] };
        byRowset.set(rowset, wanted);
        wanted.keys.push(key);
        wanted.places.push(place);
      } catch (error) {
        if (!(error instanceof GatewayError)) throw error;
        fail([place], error);
      }
    }
    await Promise.all(
      [...byRowset].map(async ([rowset, { keys, places }]) => {
        try {
          const found = await this.rows(rowset, keys, execution, info);
          for (const [i, place] of places.entries()) entries[place] = found[i] ?? null;
        } catch (error) {
          fail(places, error);
        }
      }),
    );
    return entries;
  }

  private identify(representation: unknown): [Rowset, Key] {
    if (!isRecord(representation) || typeof representation.__typename !== "string")
      throw badInput("A representation is an object with a __typename and the fields of a key.");
    const rowset = this.context.catalog.rowsets.get(representation.__typename);
    if (!rowset) throw badInput(`${shown(representation.__typename)} is not an entity of this subgraph.`);
    if (!isResolvable(rowset)) throw badInput(`${rowset.name} has a required input, so its key alone names no row.`);
    return [rowset, keyOf(rowset, representation)];
  }

  private async rows(
    rowset: Rowset,
    keys: readonly Key[],
    execution: Execution,
    info: FieldInfo,
  ): Promise<(Shaped | undefined)[]> {
    const { projector, reader } = this.context;
    const inputs = rowset.defaultInputs ?? {};
    const projection = projector.row(info, rowset, execution.caller);
    const read = this.reads.get(projection) ?? reader.rows({ rowset, inputs }, projection.columns, rowset.key);
    this.reads.set(projection, read);
    const found = await read(keys, execution);
    const rows = found.flatMap((matches) => matches.slice(0, 1));
    execution.countRows(rows.length);
    const shaped = await projection.shape(rows, inputs, execution);
    let next = 0;
    return found.map(({ length }) => (length > 0 ? typed(rowset.name, shaped[next++] as Shaped) : undefined));
  }
}
