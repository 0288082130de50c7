import type { FieldNode, GraphQLObjectType } from "graphql";
import type { Caller } from "../../access/caller.js";
import { type Clearance, closedField, mayFollow } from "../../access/columns.js";
import type { Column, InputValues, Key, Reference, Row, Rowset, RowType } from "../../catalog/model.js";
import { type Arguments, acceptInputs } from "../../catalog/present.js";
import { GatewayError } from "../../common/errors.js";
import { referredKey } from "../../query/keys.js";
import { Order, type OrderBy } from "../../query/order.js";
import { searchIn } from "../../query/search.js";
import type { Instance } from "../../query/source.js";
import { windowOf } from "../../query/window.js";
import { livePages, type Page, type PageRead, type PageRequest, withSummaries } from "../../read/pages.js";
import { rankedPages } from "../../read/ranked-pages.js";
import type { Reader } from "../../read/reader.js";
import type { Following, Read } from "../../read/reads.js";
import { readSnapshotPages, usesSnapshot } from "../../read/snapshots.js";
import type { Execution } from "../execution.js";
import { projectOutcome } from "./outcome-projection.js";
import { PageProjection } from "./page-projection.js";
import { type Branch, RowProjection } from "./row-projection.js";
import { type FieldInfo, isFresh, type Selected, Selection, type Shaped, TYPE, usesVariables } from "./selection.js";

const NO_PAGE: Page = { rows: [], hasNextPage: false, hasPreviousPage: false, totalCount: 0, cursorAt: () => "" };

type Loading = Pick<Branch, "load"> & Pick<Following, "reads">;

/** Makes the projections for the selections of one schema, and keeps those that no variable can change. */
export class Projector {
  /** It lives as long as the document does. Null marks a field that cannot be kept. */
  private readonly kept = new WeakMap<FieldNode, Map<string, unknown> | null>();

  constructor(
    private readonly reader: Reader,
    private readonly clearanceOf: (caller: Caller) => Clearance,
  ) {}

  row(info: FieldInfo, type: RowType, caller: Caller, fresh = false): RowProjection {
    return this.keep(info, type.name, fresh, caller, (selection) => this.projectRows(type, selection));
  }

  /** Shapes rows that are already read with all that the selection needs. */
  shape(
    info: FieldInfo,
    type: RowType,
    rows: readonly Row[],
    inputs: InputValues,
    execution: Execution,
    fresh = false,
  ): Shaped[] | Promise<Shaped[]> {
    execution.countRows(rows.length);
    return this.row(info, type, execution.caller, fresh).shape(rows, inputs, execution);
  }

  /** Null if there is no such row. */
  async byKey(
    info: FieldInfo,
    instance: Instance,
    key: Key,
    fresh: boolean,
    execution: Execution,
  ): Promise<Shaped | null> {
    const { rowset, inputs } = instance;
    const prepare = (selection: Selection): [RowProjection, Read<Row>] => {
      const projection = this.projectRows(rowset, selection);
      return [projection, this.reader.rootRows(instance, projection.columns, projection.following)];
    };
    // Inputs shape the statement, and may differ with each request.
    const [projection, read] =
      rowset.inputs.length > 0
        ? prepare(new Selection(info.fieldNodes, info, fresh, this.clearanceOf(execution.caller)))
        : this.keep(info, rowset.name, fresh, execution.caller, prepare);
    const row = (await read([key], execution.scope(fresh)))[0]?.[0];
    if (!row) return null;
    execution.countRows(1);
    const shaped = projection.shape([row], inputs, execution);
    return (Array.isArray(shaped) ? shaped : await shaped)[0] as Shaped;
  }

  async connection(
    info: FieldInfo,
    rowset: Rowset,
    args: Arguments,
    execution: Execution,
  ): Promise<Shaped | undefined> {
    const fresh = isFresh(args);
    const projection = this.keep(info, "", fresh, execution.caller, (selection) =>
      this.projectPages(rowset, selection),
    );
    const request = pageRequest(rowset, args, projection, execution.caller);
    const pages = await this.pageRead(request, undefined)([], execution.scope(fresh));
    return (await projection.shape(pages, request.subset.inputs, execution))[0];
  }

  /** For a member of a mutation's union. */
  outcome(info: FieldInfo, outcome: Shaped, execution: Execution): Promise<Shaped | undefined> {
    const name = outcome[TYPE] as string;
    const project = this.keep(info, name, false, execution.caller, (selection) =>
      projectOutcome(info.schema.getType(name) as GraphQLObjectType, selection.fields(name)),
    );
    return project(outcome, execution, info);
  }

  private pageRead(request: PageRequest, match: readonly Column[] | undefined): PageRead {
    const { reader } = this;
    const read: PageRead = usesSnapshot(request)
      ? (keys, scope) => readSnapshotPages(reader, request, match && { match, keys }, scope)
      : (request.order.isRanked ? rankedPages : livePages)(reader, request, match);
    return withSummaries(read, reader, request, match);
  }

  private keep<T>(info: FieldInfo, type: string, fresh: boolean, caller: Caller, make: (selection: Selection) => T): T {
    const clearance = this.clearanceOf(caller);
    const name = (fresh ? `fresh ${type}` : type) + clearance.id;
    const node = info.fieldNodes[0] as FieldNode;
    if (!this.kept.has(node)) this.kept.set(node, usesVariables(node, info) ? null : new Map());
    const projections = info.fieldNodes.length === 1 ? this.kept.get(node) : null;
    const projection =
      (projections?.get(name) as T | undefined) ?? make(new Selection(info.fieldNodes, info, fresh, clearance));
    projections?.set(name, projection);
    return projection;
  }

  private projectRows(type: RowType, selection: Selection): RowProjection {
    const fields = selection.fields(type.name);
    const branches = fields.flatMap((field) => {
      const reference = (type as Partial<Rowset>).references?.find(({ name }) => name === field.name);
      if (!reference) return [];
      if (!mayFollow(reference, selection.clearance))
        return { slot: field.slot, columns: [], load: () => Promise.reject(closedField(type, reference.name)) };
      const { pairs, many } = reference;
      const { load, reads } = many ? this.toMany(reference, field) : this.toOne(reference, field);
      // Its parents may come from a replica.
      const following = field.selection.fresh === selection.fresh ? { pairs, reads } : undefined;
      return { slot: field.slot, columns: pairs.map(({ from }) => from), load, following };
    });
    return new RowProjection(type, fields, branches);
  }

  private projectPages(rowset: Rowset, selection: Selection): PageProjection {
    return new PageProjection(rowset, selection, (nodes) => this.projectRows(rowset, nodes));
  }

  private toOne(reference: Reference, { args, selection }: Selected): Loading {
    const { to: rowset, name } = reference;
    const projection = this.projectRows(rowset, selection);
    const instance = { rowset, inputs: acceptInputs(rowset.inputs, args) };
    const read = this.reader.rows(instance, projection.columns, matchOf(reference), projection.following);
    const load: Branch["load"] = async (rows, execution) => {
      const found = await forEachParent(reference, rows, [], (keys) => read(keys, execution.scope(selection.fresh)));
      const isWhole = found.every(({ length }) => length === 1);
      const targets = (isWhole ? found : found.filter(({ length }) => length === 1)).map(
        (matches) => matches[0] as Row,
      );
      execution.countRows(targets.length);
      const shaped = await projection.shape(targets, instance.inputs, execution);
      if (isWhole) return shaped;
      let next = 0;
      return found.map(({ length }) => {
        if (length <= 1) return length === 1 ? shaped[next++] : null;
        execution.needsExecutor = true;
        return new GatewayError(
          "INTERNAL",
          `Reference ${name} matches ${length} rows of ${rowset.name}. Its description needs \`many: true\`.`,
        );
      });
    };
    return { load, reads: () => [read] };
  }

  private toMany(reference: Reference, { args, selection }: Selected): Loading {
    const projection = this.projectPages(reference.to, selection);
    const request = pageRequest(reference.to, args, projection, selection.clearance, reference.through);
    let read: PageRead | undefined;
    // Made late, so that a bad cursor is the error of this field and not of the root.
    const pageRead = (): PageRead => {
      read ??= this.pageRead(request, matchOf(reference));
      return read;
    };
    const load: Branch["load"] = async (rows, execution) => {
      const pages = await forEachParent(reference, rows, NO_PAGE, (keys) =>
        pageRead()(keys, execution.scope(selection.fresh)),
      );
      return await projection.shape(pages, request.subset.inputs, execution);
    };
    return { load, reads: () => pageRead().parts ?? [] };
  }
}

function pageRequest(
  rowset: Rowset,
  args: Arguments,
  { needs }: PageProjection,
  caller: Caller,
  through?: Reference["through"],
): PageRequest {
  const search = searchIn(rowset, args);
  return {
    subset: { rowset, inputs: acceptInputs(rowset.inputs, args), filter: args.filter, search, through },
    order: new Order(rowset, (args.orderBy as OrderBy | null | undefined) ?? [], caller, search),
    window: windowOf(rowset, args),
    needs,
  };
}

function matchOf({ pairs }: Reference): Column[] {
  return pairs.map(({ to }) => to);
}

/** Loads for the rows that refer to something, and gives `nothing` for the others. */
function forEachParent<T>(
  { pairs }: Reference,
  rows: readonly Row[],
  nothing: T,
  load: (keys: readonly Key[]) => Promise<T[]>,
): Promise<T[]> {
  const referred = rows.map((row) => referredKey(row, pairs));
  if (!referred.includes(undefined)) return load(referred as Key[]);
  return load(referred.filter((key) => key !== undefined)).then((loaded) => {
    let next = 0;
    return referred.map((key) => (key ? (loaded[next++] as T) : nothing));
  });
}
