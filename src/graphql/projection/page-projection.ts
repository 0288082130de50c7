import type { InputValues, Row, Rowset } from "../../catalog/model.js";
import { startAll } from "../../common/scheduling.js";
import { distinctColumns } from "../../query/source.js";
import type { Page, PageSelection } from "../../read/pages.js";
import type { Execution } from "../execution.js";
import { derived } from "../names.js";
import type { RowProjection } from "./row-projection.js";
import { bytesOf, type Selected, type Selection, type Shaped, templateOf } from "./selection.js";
import { SummaryProjection } from "./summary-projection.js";

/** Gives one field of a connection for each page. `rows` holds the rows of all the pages, end to end. */
type Filler = (
  pages: readonly Page[],
  rows: readonly Row[],
  inputs: InputValues,
  execution: Execution,
) => unknown[] | Promise<unknown[]>;

const PAGE_INFO: Readonly<Record<string, (page: Page, execution: Execution) => unknown>> = {
  hasNextPage: (page) => page.hasNextPage,
  hasPreviousPage: (page) => page.hasPreviousPage,
  startCursor: (page, execution) => (page.rows.length > 0 ? cursorAt(page, 0, execution) : null),
  endCursor: (page, execution) => (page.rows.length > 0 ? cursorAt(page, page.rows.length - 1, execution) : null),
};

/** A cursor holds the values that its page is sorted by, however long. */
function cursorAt(page: Page, position: number, execution: Execution): string {
  const cursor = page.cursorAt(position);
  execution.weigh((meter) => meter.count(cursor.length));
  return cursor;
}

/** Turns pages into Relay connections. */
export class PageProjection {
  readonly needs: PageSelection;
  private readonly template: Shaped;
  private readonly fillers: readonly (readonly [slot: string, fill: Filler])[];
  private readonly nodes: RowProjection[] = [];
  private readonly summaries: SummaryProjection[] = [];
  /** What each page, and each row of a page, adds to the reply besides the nodes and the cursors. */
  private readonly bytes = { page: 0, row: 0 };
  private readonly selected = new Set<string>();

  constructor(
    private readonly rowset: Rowset,
    selection: Selection,
    private readonly projectRows: (selection: Selection) => RowProjection,
  ) {
    const type = derived(rowset, "Connection");
    const fields = this.fieldsOf(selection, type);
    this.template = templateOf(type, fields);
    this.fillers = fields.map((field) => [field.slot, this.fillerOf(field)]);
    const has = (...names: string[]): boolean => names.some((name) => this.selected.has(name));
    this.needs = {
      columns: has("nodes", "edges", "pageInfo")
        ? distinctColumns(...this.nodes.map(({ columns }) => columns))
        : undefined,
      cursors: has("cursor", "startCursor", "endCursor"),
      hasNextPage: has("hasNextPage"),
      hasPreviousPage: has("hasPreviousPage"),
      totalCount: has("totalCount"),
      summaries: this.summaries.map(({ summary }) => summary),
      following: this.nodes.flatMap(({ following }) => following),
    };
  }

  async shape(pages: readonly Page[], inputs: InputValues, execution: Execution): Promise<Shaped[]> {
    const lists = this.selected.has("edges") ? Math.max(1, this.nodes.length) : this.nodes.length;
    const count = pages.reduce((sum, page) => sum + page.rows.length, 0);
    execution.countRows(lists * count);
    execution.weigh((meter) => meter.count(this.bytes.page * pages.length + this.bytes.row * count));
    const rows = lists > 0 ? rowsOf(pages, count) : [];
    const filling = startAll(this.fillers, ([, fill]) => fill(pages, rows, inputs, execution));
    const filled = (filling.every(Array.isArray) ? filling : await Promise.all(filling)) as unknown[][];
    return pages.map((_page, i) => {
      const connection = { ...this.template };
      for (let field = 0; field < filled.length; field++)
        connection[this.fillers[field]?.[0] as string] = filled[field]?.[i];
      return connection;
    });
  }

  private fieldsOf(selection: Selection, type: string, per: "page" | "row" = "page"): Selected[] {
    const fields = selection.fields(type);
    this.bytes[per] += bytesOf(type, fields);
    for (const { name } of fields) this.selected.add(name);
    return fields;
  }

  private fillerOf(field: Selected): Filler {
    const { name, selection } = field;
    if (name === "aggregate" || name === "groups") return this.summaryFiller(field);
    if (name === "totalCount") {
      return (pages, _rows, _inputs, execution) =>
        pages.map(({ totalCount }) => {
          execution.needsExecutor ||= (totalCount | 0) !== totalCount;
          return totalCount;
        });
    }
    if (name === "pageInfo") return this.pageInfoFiller(selection);
    if (name === "edges") return this.edgesFiller(selection);
    if (name !== "nodes") return (pages) => pages.map(() => derived(this.rowset, "Connection"));
    const nodes = this.nodeProjection(selection);
    return (pages, rows, inputs, execution) => {
      const shaped = nodes.shape(rows, inputs, execution);
      return Array.isArray(shaped) ? byPage(pages, shaped) : shaped.then((loaded) => byPage(pages, loaded));
    };
  }

  private summaryFiller(field: Selected): Filler {
    const projection = new SummaryProjection(this.rowset, field);
    const at = this.summaries.push(projection) - 1;
    return (pages, _rows, _inputs, execution) =>
      projection.shape(
        pages.map(({ summaries }) => summaries?.[at] ?? []),
        execution,
      );
  }

  private nodeProjection(selection: Selection): RowProjection {
    const projection = this.projectRows(selection);
    this.nodes.push(projection);
    return projection;
  }

  private pageInfoFiller(selection: Selection): Filler {
    const fields = this.fieldsOf(selection, "PageInfo");
    const template = templateOf("PageInfo", fields);
    const readers = fields.flatMap(({ slot, name }) =>
      name === "__typename" ? [] : [{ slot, read: PAGE_INFO[name] }],
    );
    return (pages, _rows, _inputs, execution) =>
      pages.map((page) => {
        const info = { ...template };
        for (const { slot, read } of readers) info[slot] = read?.(page, execution);
        return info;
      });
  }

  private edgesFiller(selection: Selection): Filler {
    const type = derived(this.rowset, "Edge");
    const fields = this.fieldsOf(selection, type, "row");
    const template = templateOf(type, fields);
    const cursors = fields.filter(({ name }) => name === "cursor");
    const nodes = fields
      .filter(({ name }) => name === "node")
      .map((field) => ({ slot: field.slot, projection: this.nodeProjection(field.selection) }));
    return async (pages, rows, inputs, execution) => {
      const shaped = await Promise.all(startAll(nodes, ({ projection }) => projection.shape(rows, inputs, execution)));
      let next = 0;
      return pages.map((page) =>
        page.rows.map((row, position) => {
          const edge = { ...template };
          for (const { slot } of cursors) edge[slot] = cursorAt(page, position, execution);
          if (!row) return edge;
          for (const [i, { slot }] of nodes.entries()) edge[slot] = shaped[i]?.[next];
          next++;
          return edge;
        }),
      );
    };
  }
}

/** The rows of the pages, end to end, without those that are missing. `count` includes those. */
function rowsOf(pages: readonly Page[], count: number): readonly Row[] {
  const only = pages.length === 1 ? pages[0]?.rows : undefined;
  if (only && !only.includes(undefined)) return only as Row[];
  const rows = new Array<Row>(count);
  let length = 0;
  for (const page of pages) for (const row of page.rows) if (row) rows[length++] = row;
  rows.length = length;
  return rows;
}

/** Deals the shaped rows out to their pages. A row that is missing is null. */
function byPage(pages: readonly Page[], shaped: Shaped[]): (Shaped | null)[][] {
  if (pages.length === 1 && pages[0]?.rows.length === shaped.length) return [shaped];
  let next = 0;
  return pages.map(({ rows }) => rows.map((row) => (row ? (shaped[next++] as Shaped) : null)));
}
