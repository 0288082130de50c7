import { hash, randomBytes } from "node:crypto";
import { identityOf } from "../access/caller.js";
import { readableColumns } from "../access/columns.js";
import { assertAllowed } from "../access/rules.js";
import type { Column, Key, Row, Rowset } from "../catalog/model.js";
import { badInput, GatewayError } from "../common/errors.js";
import { limitExceeded } from "../common/limits.js";
import { fullRowColumns } from "../query/full-row.js";
import { decodeOpaque, encodeOpaque } from "../query/opaque.js";
import { type Slice, selectSlice } from "../query/select.js";
import { Sources, valuesOf } from "../query/source.js";
import type { Window } from "../query/window.js";
import { fingerprint } from "../sql/fragment.js";
import { replyBytes } from "../values/size.js";
import type { Page, PageRequest } from "./pages.js";
import type { Reader } from "./reader.js";
import type { ReadScope } from "./reads.js";

/** The rows that a reference starts from: each has a key for the columns in `match`. */
interface Parents {
  readonly match: readonly Column[];
  readonly keys: readonly Key[];
}

/** One parent's list, as it was at its first page. */
interface Snapshot {
  readonly id: string;
  readonly total: number;
  rows(start: number, end: number): Promise<readonly Row[]>;
}

/** Pages of a SCROLL_ rowset. The first takes a snapshot: of the rows, or for SCROLL_SENSITIVE of their keys. */
export async function readSnapshotPages(
  reader: Reader,
  request: PageRequest,
  parents: Parents | undefined,
  scope: ReadScope,
): Promise<Page[]> {
  const { subset, order, window, needs } = request;
  const { rowset } = subset;
  const isSensitive = rowset.cursor === "SCROLL_SENSITIVE";
  const { limits, dialect, session } = rowset.database;
  assertAllowed(rowset, scope.caller, "read");
  if (scope.watch) throw badInput(`The cursors of ${rowset.name} name a snapshot, so a live query cannot use them.`);
  const slice: Slice = {
    ...subset,
    columns: isSensitive ? rowset.key : readableColumns(fullRowColumns(rowset), scope.caller),
    terms: order.terms,
    limit: limits.snapshotRows + 1,
    offset: 0,
  };
  // A snapshot's owner is a digest of the caller, the query and the parent's key. A cursor holds it, and works with no other.
  const list = [
    identityOf(scope.caller),
    rowset.name,
    // Rows are kept by position, which a migration may change.
    rowset.columns.map(({ name, stored }) => [name, stored.kind]),
    fingerprint(selectSlice(slice, new Sources(scope.caller, dialect.spelling))),
    ...(subset.through?.map(({ name, to }) => [name, to.name]) ?? []),
    ...(session ? [session.identityOf(scope.caller)] : []),
  ];
  const owners = (parents?.keys ?? [[]]).map((key) =>
    hash("sha256", JSON.stringify([list, parents?.match.map(({ name }) => name), key]), "base64url").slice(0, 22),
  );

  const isFirst = window.after === undefined && window.before === undefined;
  const taken = isFirst ? await reader.slices(slice, parents?.match)(parents?.keys ?? [], scope) : [];
  const readRows = reader.rows({ rowset, inputs: subset.inputs }, needs.columns ?? [], rowset.key);
  const pageOf = async (owner: string, i: number): Promise<Page> => {
    const [after, before] = (["after", "before"] as const).map((name) => readCursor(window[name], name, owner));
    if (after && before && after.id !== before.id)
      throw badInput("Invalid before: it is from another snapshot than `after`.");
    const cursor = after ?? before;
    const snapshot = cursor ? reopen(reader, owner, cursor) : await take(reader, owner, taken[i] ?? [], rowset);
    const [start, end] = rangeOf(window, after?.position, before?.position, snapshot.total);
    // Even a page without rows must learn that its snapshot has expired.
    const held = start < end ? await snapshot.rows(start, end) : (await snapshot.rows(0, 1)).slice(0, 0);
    const live = async (keys: Key[]): Promise<(Row | undefined)[]> => (await readRows(keys, scope)).map(([row]) => row);
    return {
      rows: isSensitive ? await live(held.map((row) => valuesOf(row, rowset.key))) : held,
      hasNextPage: end < snapshot.total,
      hasPreviousPage: start > 0,
      totalCount: snapshot.total,
      cursorAt: (position) => encodeOpaque(owner, [snapshot.id, snapshot.total, start + position]),
    };
  };
  // Parents with one key share a snapshot.
  const pages = new Map<string, Promise<Page>>();
  return Promise.all(
    owners.map((owner, i) => {
      const page = pages.get(owner) ?? pageOf(owner, i);
      pages.set(owner, page);
      return page;
    }),
  );
}

async function take(reader: Reader, owner: string, rows: readonly Row[], rowset: Rowset): Promise<Snapshot> {
  const { limits } = rowset.database;
  if (rows.length > limits.snapshotRows)
    throw limitExceeded(limits, "snapshotRows", `The list of ${rowset.name} is too long for a snapshot; filter it`);
  const id = randomBytes(12).toString("base64url");
  const isKept =
    rows.length === 0 ||
    // They are weighed before they are copied.
    (rows.reduce((sum, row) => sum + 2 * replyBytes(row), 0) <= limits.snapshotBytes &&
      (await reader.snapshots.put(
        owner + id,
        rows.map((row) => JSON.stringify(row)),
        limits.snapshotSeconds,
      )));
  if (!isKept)
    throw limitExceeded(limits, "snapshotBytes", `The list of ${rowset.name} is too large for a snapshot; filter it`);
  return { id, total: rows.length, rows: async (start, end) => rows.slice(start, end) };
}

function reopen(reader: Reader, owner: string, { id, total }: Position): Snapshot {
  async function rows(start: number, end: number): Promise<Row[]> {
    const items = await reader.snapshots.get(owner + id, start, end);
    if (!items)
      throw new GatewayError("CURSOR_EXPIRED", "The cursor's snapshot has expired. Start again from the first page.");
    return items.map((item) => JSON.parse(item));
  }
  return { id, total, rows };
}

interface Position {
  readonly id: string;
  readonly total: number;
  readonly position: number;
}

function readCursor(cursor: string | undefined, argument: string, owner: string): Position | undefined {
  if (cursor === undefined) return undefined;
  const [head, id, ...numbers] = decodeOpaque(cursor);
  const [total = 0, position = -1] = numbers.map((text) => (/^\d{1,9}$/.test(String(text)) ? Number(text) : -1));
  if (head === owner && position >= 0 && position < total) return { id: String(id), total, position };
  throw badInput(`Invalid ${argument}: the cursor is from another list, another order or another caller.`);
}

function rangeOf(
  { first, last, offset }: Window,
  after: number | undefined,
  before: number | undefined,
  total: number,
): [start: number, end: number] {
  const limit = before ?? total;
  const start = Math.min(limit, (after ?? -1) + 1 + offset);
  const end = first === undefined ? limit : Math.min(limit, start + first);
  return [last === undefined ? start : Math.max(start, end - last), end];
}

/** A first page whose cursors nobody selects can have no second, and needs no snapshot. */
export function usesSnapshot({ subset, window, needs }: PageRequest): boolean {
  return (
    subset.rowset.cursor.startsWith("SCROLL") &&
    (needs.cursors || window.after !== undefined || window.before !== undefined)
  );
}
