import { closedField, mayReadColumn } from "../../access/columns.js";
import { type Column, type InputValues, isWritable, type Row, type Rowset, type RowType } from "../../catalog/model.js";
import { asBadInput, isServedAsStored, presenter } from "../../catalog/present.js";
import { mapInSlices } from "../../common/scheduling.js";
import { nodeId } from "../../query/node-id.js";
import { distinctColumns, valuesOf } from "../../query/source.js";
import type { Following } from "../../read/reads.js";
import { isLong } from "../../read/reply-meter.js";
import { tokenColumns, tokenLength, tokenOf } from "../../sync/token.js";
import { compilePattern } from "../../values/date-pattern/pattern.js";
import { lengthOf, replyBytes } from "../../values/size.js";
import type { Value } from "../../values/types.js";
import { isTemporal } from "../../values/types.js";
import type { Execution } from "../execution.js";
import { compileShape } from "./compile.js";
import { bytesOf, type Selected, type Shaped, templateOf } from "./selection.js";

const ROWS_BEFORE_COMPILING = 500;
/** Rows that add this much to a reply are shaped in slices. So are long rows whose token is asked for. */
const COSTLY_BYTES = 1_000_000;
const COSTLY_ROW = 10_000;
/** What graphql-js makes of a field's error takes far more memory than its text in the reply. */
export const BYTES_PER_ERROR = 4_000;
/** What graphql-js holds for a code field while its resolver runs. */
const BYTES_PER_CALL = 200;
/** A letter of a date pattern may give a month's name. */
const BYTES_PER_LETTER = 4;

interface Part {
  readonly slot: string;
  readonly columns: readonly Column[];
}

interface Leaf extends Part {
  /** What it adds to each row of the reply, besides its long columns' values. */
  readonly bytes: number;
  readonly long: readonly Column[];
  read(row: Row, inputs: InputValues): unknown;
}

/** A selected reference. It loads for a whole level of rows at once, and gives one value for each. */
export interface Branch extends Part {
  /** Set if it may be read together with its parents. */
  readonly following?: Following | undefined;
  load(rows: readonly Row[], execution: Execution): Promise<readonly unknown[]>;
}

/**
 * Turns rows into their part of the reply, references included, so that no field below waits on a
 * promise of its own. A field that fails holds its error, which graphql-js raises in its place.
 */
export class RowProjection {
  /** All that must be read of a row. */
  readonly columns: readonly Column[];
  readonly following: readonly Following[];
  private readonly template: Shaped;
  private readonly leaves: readonly Leaf[];
  private readonly long: readonly Column[];
  private readonly bytes: number;
  private readonly ids: number;
  private readonly hasToken: boolean;
  private readonly hasCode: boolean;
  private compiled: ReturnType<typeof compileShape>;
  private rowsShaped = 0;

  constructor(
    type: RowType,
    fields: readonly Selected[],
    private readonly branches: readonly Branch[],
  ) {
    this.template = templateOf(type.name, fields);
    this.leaves = fields.flatMap((field) => leafOf(type, field) ?? []);
    this.columns = distinctColumns(...[...this.leaves, ...branches].map((part) => part.columns));
    this.following = branches.flatMap(({ following }) => following ?? []);
    this.long = this.leaves.flatMap(({ long }) => long);
    this.bytes = this.leaves.reduce((sum, { bytes }) => sum + bytes, bytesOf(type.name, fields));
    this.hasToken = fields.some(({ name, needs }) => name === "_version" || needs?.includes("_version"));
    this.hasCode = fields.some(({ needs }) => needs);
    this.ids = (type as Partial<Rowset>).inputs?.length ? fields.filter(({ name }) => name === "_id").length : 0;
  }

  /** The caller has already counted these rows against `limits.responseRows`. */
  shape(rows: readonly Row[], inputs: InputValues, execution: Execution): Shaped[] | Promise<Shaped[]> {
    const { long, ids } = this;
    if (this.hasCode && rows.length > 0) execution.needsExecutor = true;
    // An id holds the inputs.
    const bytes = this.bytes + (ids > 0 ? 2 * ids * replyBytes(Object.values(inputs)) : 0);
    const before = execution.meter.bytes;
    execution.weigh((meter) => meter.countRows(rows, long, bytes));
    const shapeOne = (row: Row): Shaped => this.shapeOne(row, inputs, execution);
    const isCostly = execution.meter.bytes - before > COSTLY_BYTES || (this.hasToken && lengthOf(rows[0]) > COSTLY_ROW);
    if (isCostly) return mapInSlices(rows, shapeOne).then((shaped) => this.withBranches(rows, shaped, execution));
    return this.withBranches(rows, this.compiledShapes(rows, inputs) ?? rows.map(shapeOne), execution);
  }

  private withBranches(rows: readonly Row[], shaped: Shaped[], execution: Execution): Shaped[] | Promise<Shaped[]> {
    const { branches } = this;
    if (branches.length === 0 || rows.length === 0) return shaped;
    return Promise.all(branches.map((branch) => attach(branch, rows, shaped, execution))).then(() => shaped);
  }

  /** Undefined until compiling is worth it, and if any field fails. */
  private compiledShapes(rows: readonly Row[], inputs: InputValues): Shaped[] | undefined {
    if (this.rowsShaped < ROWS_BEFORE_COMPILING) {
      this.rowsShaped += rows.length;
      if (this.rowsShaped >= ROWS_BEFORE_COMPILING) this.compiled = compileShape(this.template, this.leaves);
    }
    const { compiled } = this;
    try {
      return compiled && rows.map((row) => compiled(row, inputs));
    } catch {
      return undefined;
    }
  }

  private shapeOne(row: Row, inputs: InputValues, execution: Execution): Shaped {
    const object = { ...this.template };
    for (const leaf of this.leaves) {
      try {
        object[leaf.slot] = leaf.read(row, inputs);
      } catch (error) {
        execution.weigh((meter) => meter.count(BYTES_PER_ERROR + this.bytes));
        object[leaf.slot] = error;
        execution.needsExecutor = true;
      }
    }
    return object;
  }
}

async function attach(
  branch: Branch,
  rows: readonly Row[],
  shaped: readonly Shaped[],
  execution: Execution,
): Promise<void> {
  const { slot } = branch;
  try {
    const values = await branch.load(rows, execution);
    for (let i = 0; i < shaped.length; i++) (shaped[i] as Shaped)[slot] = values[i];
  } catch (error) {
    if (execution.limitError) throw execution.limitError;
    execution.weigh((meter) => meter.count(shaped.length * (BYTES_PER_ERROR + slot.length)));
    const failure = execution.forClient(error);
    for (const object of shaped) object[slot] = failure;
    execution.needsExecutor = true;
  }
}

/** Nothing is read for it, so not even the weight of the reply depends on the value. */
function closedLeaf(slot: string, error: Error): Leaf {
  const read = (): never => {
    throw error;
  };
  return { slot, columns: [], bytes: 0, long: [], read };
}

/** A code field's place holds what it needs of the row, until graphql-js calls its resolver with that. */
function codeLeaf(type: RowType, field: Selected, needs: readonly string[]): Leaf {
  const { clearance } = field.selection;
  if (type.visible.some((column) => needs.includes(column.field) && !mayReadColumn(column, clearance)))
    return closedLeaf(field.slot, closedField(type, field.name));
  const parts = needs.map((name) => leafOf(type, { ...field, slot: name, name, args: {}, needs: undefined }) as Leaf);
  return {
    slot: field.slot,
    columns: parts.flatMap(({ columns }) => columns),
    bytes: parts.reduce((sum, { bytes }) => sum + bytes, BYTES_PER_CALL),
    long: parts.flatMap(({ long }) => long),
    read: (...given) => Object.fromEntries(parts.map(({ slot, read }) => [slot, read(...given)])),
  };
}

function leafOf(type: RowType, field: Selected): Leaf | undefined {
  if (field.needs) return codeLeaf(type, field, field.needs);
  const {
    slot,
    name,
    args,
    selection: { clearance },
  } = field;
  const rowset = type as Rowset;
  if (name === "_id")
    return {
      slot,
      columns: rowset.key,
      bytes: 2 * type.name.length,
      long: rowset.key.filter(isLong),
      read: (row, inputs) => nodeId({ rowset, inputs }, valuesOf(row, rowset.key)),
    };
  if (name === "_version" && isWritable(rowset))
    return {
      slot,
      columns: tokenColumns(rowset, clearance),
      bytes: tokenLength(rowset, clearance),
      long: [],
      read: (row) => tokenOf(rowset, row, clearance),
    };
  const column = type.visible.find((candidate) => candidate.field === name);
  if (!column) return undefined;
  if (!mayReadColumn(column, clearance)) return closedLeaf(slot, closedField(type, name));
  const { format } = args;
  const present = presenter(
    column,
    typeof format === "string" ? asBadInput("format", () => compilePattern(format)) : undefined,
  );
  const { index } = column;
  const isAsStored = isServedAsStored(column) && typeof format !== "string";
  const read = isAsStored
    ? (row: Row): unknown => row[index] ?? present(null)
    : (row: Row): unknown => present(row[index] as Value);
  const bytes = typeof format === "string" ? BYTES_PER_LETTER * format.length : isTemporal(column.type.kind) ? 20 : 0;
  return { slot, columns: [column], bytes, long: isLong(column) ? [column] : [], read };
}
