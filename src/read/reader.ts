import type { Caller } from "../access/caller.js";
import { assertMayReach } from "../access/rules.js";
import type { Column, Key, Row, Rowset } from "../catalog/model.js";
import type { Abandoned } from "../executor/pool.js";
import { limitExceeded } from "../limits.js";
import { render, type Sql } from "../sql/fragment.js";
import { Batcher } from "./batcher.js";
import {
  type Slice,
  type Subset,
  selectByKeys,
  selectCount,
  selectCountByKeys,
  selectSlice,
  selectSliceByKeys,
} from "./select.js";
import { decodeRow, Sources } from "./source.js";

/** On whose behalf a read is made. */
export interface Scope {
  readonly caller: Caller;
  readonly abandoned?: Abandoned | undefined;
}

/** The rows that a reference starts from: each has a key for the columns in `match`. */
export interface Parents {
  readonly match: readonly Column[];
  readonly keys: readonly Key[];
}

type RawRow = readonly unknown[];

/** Reads rowsets. With parents there is one answer for each of their keys, and without them just one. */
export class Reader {
  private readonly batcher = new Batcher();

  rows(subset: Subset, columns: readonly Column[], parents: Parents, scope: Scope): Promise<Row[][]> {
    const { rowset } = subset;
    const build = (keys: readonly Key[], sources: Sources): Sql =>
      selectByKeys(subset, columns, parents.match, keys, sources);
    return this.byKeys(rowset, parents.keys, scope, build, (raw) => decodeRow(raw, columns, rowset.columns.length));
  }

  async slices(slice: Slice, parents: Parents | undefined, scope: Scope): Promise<Row[][]> {
    const { rowset, columns } = slice;
    const decode = (raw: RawRow): Row => decodeRow(raw, columns, rowset.columns.length);
    if (!parents) return [(await this.once(rowset, scope, (sources) => selectSlice(slice, sources))).map(decode)];
    return this.byKeys(
      rowset,
      parents.keys,
      scope,
      (keys, sources) => selectSliceByKeys(slice, parents.match, keys, sources),
      decode,
    );
  }

  async counts(subset: Subset, parents: Parents | undefined, scope: Scope): Promise<number[]> {
    const { rowset } = subset;
    const decode = (raw: RawRow): number => Number(raw[0]);
    const counts = parents
      ? await this.byKeys(
          rowset,
          parents.keys,
          scope,
          (keys, sources) => selectCountByKeys(subset, parents.match, keys, sources),
          decode,
        )
      : [(await this.once(rowset, scope, (sources) => selectCount(subset, sources))).map(decode)];
    return counts.map(([count = 0]) => count);
  }

  private async once(
    rowset: Rowset,
    { caller, abandoned }: Scope,
    build: (sources: Sources) => Sql,
  ): Promise<RawRow[]> {
    assertMayReach(rowset, caller, "read");
    const sources = new Sources(caller, rowset.database.dialect.spelling);
    const statement = build(sources);
    return (await rowset.database.read(statement, { label: rowset.name, readOnly: sources.readOnly, abandoned })).rows;
  }

  private async byKeys<T>(
    rowset: Rowset,
    keys: readonly Key[],
    { caller, abandoned }: Scope,
    build: (keys: readonly Key[], sources: Sources) => Sql,
    decode: (raw: RawRow) => T,
  ): Promise<T[][]> {
    assertMayReach(rowset, caller, "read");
    const { database, name: label } = rowset;
    const { limits, dialect } = database;
    const fetch = async (batch: readonly Key[], allAbandoned: Abandoned): Promise<T[][]> => {
      const sources = new Sources(caller, dialect.spelling);
      const statement = build(batch, sources);
      // A page reads one row more than it shows, to learn whether another follows.
      const maxRows = limits.responseRows + batch.length;
      const { rows } = await database.read(statement, {
        label,
        maxRows,
        readOnly: sources.readOnly,
        abandoned: allAbandoned,
      });
      if (rows.length > maxRows) throw limitExceeded(limits, "responseRows", "The reply would hold too many rows");
      return groupByOrdinal(rows, batch.length, decode);
    };
    const signature = `${label} ${fingerprint(build([], new Sources(caller, dialect.spelling)))}`;
    return this.batcher.load({ signature, fetch }, keys, abandoned);
  }
}

/** Equal for two statements only if their text and their values are. */
export function fingerprint(statement: Sql): string {
  const { text, parameters } = render(statement, false);
  return JSON.stringify(parameters.map((parameter) => parameter.value)) + text;
}

/** Sorts result rows by their last column, which counts the keys from 1. */
export function groupByOrdinal<T>(rows: readonly RawRow[], keys: number, decode: (raw: RawRow) => T): T[][] {
  const groups: T[][] = [];
  for (let i = 0; i < keys; i++) groups.push([]);
  for (const raw of rows) groups[Number(raw[raw.length - 1]) - 1]?.push(decode(raw));
  return groups;
}
