import type { Column, Key, Row } from "../catalog/model.js";
import { GatewayError } from "../common/errors.js";
import { type Order, reversed } from "../query/order.js";
import type { Slice } from "../query/select.js";
import { distinctColumns } from "../query/source.js";
import type { Subset } from "../query/subset.js";
import type { Summary } from "../query/summary.js";
import type { Window } from "../query/window.js";
import type { Reader } from "./reader.js";
import type { Following, Read, ReadScope } from "./reads.js";

/** What a client selected of a list. Nothing else is read. */
export interface PageSelection {
  /** Undefined if no row and nothing of `pageInfo` is selected. */
  readonly columns: readonly Column[] | undefined;
  readonly cursors: boolean;
  readonly hasNextPage: boolean;
  readonly hasPreviousPage: boolean;
  readonly totalCount: boolean;
  readonly summaries: readonly Summary[];
  readonly following: readonly Following[];
}

export interface PageRequest {
  readonly subset: Subset;
  readonly order: Order;
  readonly window: Window;
  readonly needs: PageSelection;
}

export interface Page {
  /** A row is missing only in a SCROLL_SENSITIVE list, where it has been deleted. */
  readonly rows: readonly (Row | undefined)[];
  readonly hasNextPage: boolean;
  readonly hasPreviousPage: boolean;
  readonly totalCount: number;
  /** The rows of each summary that was asked for. */
  readonly summaries?: readonly (readonly Row[])[];
  cursorAt(position: number): string;
}

/** Gives a page for each parent's key. Without columns to match it takes no keys, and gives one page. */
export interface PageRead {
  (keys: readonly Key[], scope: ReadScope): Promise<Page[]>;
  /** Those of its reads that may be made ahead. */
  readonly parts?: readonly Read<unknown>[] | undefined;
}

const NO_ROWS: readonly Row[] = [];

/** Adds the summaries to pages of any kind. They cover the whole list as it is now, even where a page comes from a snapshot. */
export function withSummaries(
  read: PageRead,
  reader: Reader,
  { subset, needs }: PageRequest,
  match: readonly Column[] | undefined,
): PageRead {
  if (needs.summaries.length === 0) return read;
  const reads = needs.summaries.map((summary) => reader.summaries(subset, summary, match));
  const withThem: PageRead = async (keys, scope) => {
    const [pages, found] = await Promise.all([
      read(keys, scope),
      Promise.all(reads.map(async (each) => each(keys, scope))),
    ]);
    return pages.map((page, i) => ({ ...page, summaries: found.map((lists) => lists[i] ?? NO_ROWS) }));
  };
  return Object.assign(withThem, { parts: read.parts });
}

/** The next page would start after both, and so skip one. */
function assertDistinct(last: Row | undefined, next: Row, { subset, order }: PageRequest): void {
  if (!last || order.columns.some(({ index }) => last[index] !== next[index])) return;
  const message = `Two rows of ${subset.rowset.name} have the same key, so it cannot be paged. Its description needs a unique key.`;
  throw new GatewayError("INTERNAL", message);
}

/** Reads pages by keyset, as the Relay specification describes it. */
export function livePages(reader: Reader, request: PageRequest, match: readonly Column[] | undefined): PageRead {
  const { subset, order, window, needs } = request;
  const { first, last, offset } = window;
  const after = window.after === undefined ? undefined : order.readCursor(window.after, "after");
  const before = window.before === undefined ? undefined : order.readCursor(window.before, "before");
  const forward = first !== undefined;
  const length = first ?? last ?? 0;
  const [terms, start, end] = forward ? [order.terms, after, before] : [reversed(order.terms), before, after];
  const needsOrder = needs.cursors || start !== undefined || !needs.columns?.length;
  const columns = needsOrder
    ? distinctColumns(needs.columns ?? [], order.columns)
    : (needs.columns as readonly Column[]);
  // One more row tells whether another page follows.
  const looksAhead = needs.cursors || (forward ? needs.hasNextPage : needs.hasPreviousPage);
  const slice: Slice = {
    ...subset,
    columns,
    terms,
    after: start,
    before: end,
    limit: length + Number(looksAhead),
    offset,
  };
  const behind = (position: Key): Slice => ({
    ...subset,
    columns: order.columns,
    terms: reversed(terms),
    after: position,
    inclusive: true,
    limit: 1,
    offset: 0,
  });
  const looksBehind = start && (forward ? needs.hasPreviousPage : needs.hasNextPage);
  const readSlices = needs.columns && reader.slices(slice, match, needs.following);
  const readCounts = needs.totalCount ? reader.counts(subset, match) : undefined;
  const readBehind = looksBehind ? reader.slices(behind(start), match) : undefined;

  const pageOf = (found: readonly Row[], totalCount: number, hasRowBehind: boolean): Page => {
    const hasMore = found.length > length;
    if (hasMore && needs.cursors) assertDistinct(found[length - 1], found[length] as Row, request);
    const hasBehind = hasRowBehind || offset > 0;
    const taken = hasMore ? found.slice(0, length) : found;
    const cut = forward && last !== undefined ? Math.max(0, taken.length - last) : 0;
    const rows = forward ? (cut > 0 ? taken.slice(cut) : taken) : taken.toReversed();
    return {
      rows,
      hasNextPage: forward ? hasMore : hasBehind,
      hasPreviousPage: forward ? hasBehind || cut > 0 : hasMore,
      totalCount,
      cursorAt: (position) => order.cursorOf(rows[position] as Row),
    };
  };

  const read: PageRead = async (keys, scope) => {
    const [slices, counts, rowsBehind] =
      readCounts || readBehind
        ? await Promise.all([readSlices?.(keys, scope), readCounts?.(keys, scope), readBehind?.(keys, scope)])
        : [await readSlices?.(keys, scope)];
    const pageAt = (i: number): Page =>
      pageOf(slices?.[i] ?? NO_ROWS, counts?.[i]?.[0] ?? 0, Boolean(rowsBehind?.[i]?.length));
    if (!match) return [pageAt(0)];
    // Parents with one key share their rows, and so their page: many copies of a long page would be costly.
    const pages = new Map<readonly Row[] | undefined, Page>();
    return keys.map((_key, i) => {
      const found = slices?.[i];
      const page = (found && pages.get(found)) ?? pageAt(i);
      pages.set(found, page);
      return page;
    });
  };
  return Object.assign(read, { parts: [readSlices, readCounts, readBehind].filter((part) => part !== undefined) });
}
