import { hash } from "node:crypto";
import type { Column, Key, Row, WritableRowset } from "../catalog/model.js";
import { valuesOf } from "../query/source.js";
import { trimFraction } from "../values/decimal.js";
import { lengthOf } from "../values/size.js";
import type { Value } from "../values/types.js";
import type { Baseline } from "./changes.js";

// A token is digests in base64url, end to end: the format, whose row it is, the whole row, each
// covered column, and a checksum. A character holds six bits.
const FORMAT = "1";
const OWNER_LENGTH = 8;
const ROW_LENGTH = 20;
const COLUMN_LENGTH = 11;
const CHECKSUM_LENGTH = 4;
const LARGE_ROW = 10_000;
const ROW_START = FORMAT.length + OWNER_LENGTH;
const COLUMNS_START = ROW_START + ROW_LENGTH;

function digest(text: string, length: number): string {
  return hash("sha256", text, "base64url").slice(0, length);
}

/** What the tokens of one rowset have in common. */
interface Layout {
  /** For each covered column. */
  readonly prefixes: readonly string[];
  /** The covered columns' positions in the order of their names, so that moving a column changes no row's digest. */
  readonly byName: readonly number[];
}

const layouts = new WeakMap<WritableRowset, Layout>();

function layoutOf(rowset: WritableRowset): Layout {
  const known = layouts.get(rowset);
  if (known) return known;
  const prefixes = rowset.target.covered.map(prefixOf);
  const layout = { prefixes, byName: prefixes.toSorted().map((prefix) => prefixes.indexOf(prefix)) };
  layouts.set(rowset, layout);
  return layout;
}

/** A column is spelled as the JSON of `[name, value]`, so its digest says which column it is for, wherever it stands. */
function prefixOf({ name }: Column): string {
  return `[${JSON.stringify(name)},`;
}

function spell(prefix: string, value: Value | undefined): string {
  return `${prefix}${Number.isFinite(value) ? value : JSON.stringify(value ?? null)}]`;
}

function ownerDigest({ name, key: columns }: WritableRowset, key: Key): string {
  const parts = key.map((value, i) =>
    columns[i]?.stored.kind === "DECIMAL" ? trimFraction(String(value)) : String(value),
  );
  return digest(JSON.stringify([name, ...parts]), OWNER_LENGTH);
}

/** The key is among the covered columns. */
function spelledColumns(rowset: WritableRowset, row: Row): string[] {
  const { prefixes } = layoutOf(rowset);
  return rowset.target.covered.map(({ index }, i) => spell(prefixes[i] as string, row[index]));
}

function rowDigest(rowset: WritableRowset, row: Row, spelled: readonly string[]): string {
  const column = rowset.target.version?.column;
  let text = "";
  for (const position of layoutOf(rowset).byName) text += spelled[position];
  return digest(column ? text + spell(prefixOf(column), row[column.index]) : text, ROW_LENGTH);
}

export function tokenColumns({ target: { covered, version } }: WritableRowset): readonly Column[] {
  return version ? [...covered, version.column] : covered;
}

export function tokenLength({ target }: WritableRowset): number {
  return COLUMNS_START + COLUMN_LENGTH * target.covered.length + CHECKSUM_LENGTH;
}

/** The tokens of large rows, which many changes of one set may name. */
const remembered = new WeakMap<Row, { readonly rowset: WritableRowset; readonly token: string }>();

export function tokenOf(rowset: WritableRowset, row: Row): string {
  const isLarge = lengthOf(row) > LARGE_ROW;
  const known = isLarge ? remembered.get(row) : undefined;
  if (known?.rowset === rowset) return known.token;
  const spelled = spelledColumns(rowset, row);
  let body = FORMAT + ownerDigest(rowset, valuesOf(row, rowset.key)) + rowDigest(rowset, row, spelled);
  for (const text of spelled) body += digest(text, COLUMN_LENGTH);
  const token = body + digest(body, CHECKSUM_LENGTH);
  if (isLarge) remembered.set(row, { rowset, token });
  return token;
}

function columnDigests(body: string): string[] {
  return body.slice(COLUMNS_START).match(new RegExp(`.{${COLUMN_LENGTH}}`, "g")) ?? [];
}

/** Undefined if the text is not a token. */
export function readToken(rowset: WritableRowset, token: string): Baseline | undefined {
  const body = token.slice(0, -CHECKSUM_LENGTH);
  const isWhole =
    body.length > COLUMNS_START && body.startsWith(FORMAT) && token.endsWith(digest(body, CHECKSUM_LENGTH));
  if (!isWhole) return undefined;
  return {
    isFor: (key) => body.startsWith(ownerDigest(rowset, key), FORMAT.length),
    changedIn(row) {
      const present =
        lengthOf(row) > LARGE_ROW
          ? tokenOf(rowset, row).slice(ROW_START, COLUMNS_START)
          : rowDigest(rowset, row, spelledColumns(rowset, row));
      if (body.startsWith(present, ROW_START)) return undefined;
      const [known, digests] = [new Set(columnDigests(body)), columnDigests(tokenOf(rowset, row))];
      return rowset.target.covered.filter((_column, i) => !known.has(digests[i] as string));
    },
  };
}
