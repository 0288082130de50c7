import type { Place } from "../config/problems.js";
import type { CursorType, Grade, LockScope, Write } from "../config/schemas.js";
import type { Table, TableColumn } from "../dialects/inspector.js";
import type { Database } from "../executor/database.js";
import type { StoredType } from "../sql/fragment.js";
import type { Shape } from "../sql/shape.js";
import type { Template } from "../sql/template.js";
import type { Conversion } from "../values/convert.js";
import type { DatePattern } from "../values/date-pattern/pattern.js";
import type { Value, ValueType } from "../values/types.js";

/** The descriptions, joined with what the databases say of them. Nothing in it changes once it is built. */
export interface Catalog {
  readonly databases: ReadonlyMap<string, Database>;
  readonly rowsets: ReadonlyMap<string, Rowset>;
  readonly statements: ReadonlyMap<string, Statement>;
}

/** Stored values by `Column.index`. Columns that were not read are missing. */
export type Row = readonly Value[];
/** Stored values in the order of the columns that they are for. */
export type Key = readonly Value[];
/** Values by `Input.name`. */
export type InputValues = Readonly<Record<string, Value>>;

/** A value that clients read or write. */
export interface Field {
  /** The name in SQL. */
  readonly name: string;
  /** The name in GraphQL. */
  readonly field: string;
  /** The type as clients see it. */
  readonly type: ValueType;
  readonly nullable: boolean;
  readonly format: DatePattern | undefined;
  readonly description: string | undefined;
  readonly place: Place;
}

/** Tokens, cursors and references work on stored values, so a declared type changes only what clients see. */
export interface Column extends Field {
  readonly index: number;
  readonly stored: StoredType;
  readonly hidden: boolean;
  readonly quoted: string;
  readonly decode: (raw: unknown) => Value;
  /** Undefined where the two types are the same. */
  readonly fromStored: Conversion | undefined;
  readonly toStored: Conversion;
}

export interface Input extends Field {
  readonly default: Value | undefined;
}

/** What fills one slot of hand-written SQL: an input, or a claim of the caller. */
export interface Binding {
  readonly name: string;
  readonly claim: string | undefined;
  readonly type: ValueType;
  readonly stored: StoredType;
  readonly cast: boolean;
  readonly toStored: Conversion;
}

export interface CustomSql {
  readonly template: Template;
  readonly shape: Shape;
  /** One for each slot. Slots of one name share theirs. */
  readonly bindings: readonly Binding[];
}

/** A GraphQL object type made of columns. */
export interface RowType {
  readonly name: string;
  readonly description: string | undefined;
  readonly place: Place;
  readonly columns: readonly Column[];
  readonly visible: readonly Column[];
}

export interface Rowset extends RowType {
  readonly database: Database;
  readonly names: { readonly one: string; readonly many: string };
  /** A quoted table name, or hand-written SQL. */
  readonly source: string | CustomSql;
  readonly table: Table | undefined;
  readonly count: CustomSql | undefined;
  readonly inputs: readonly Input[];
  /** Undefined unless every input can be left out. */
  readonly defaultInputs: InputValues | undefined;
  readonly key: readonly Column[];
  readonly references: readonly Reference[];
  readonly pageLength: number;
  readonly cursor: CursorType;
  readonly cache: CacheTimes | undefined;
  /** The base tables of its source. */
  readonly sourceTags: readonly string[];
  /** All that a read of it depends on: those, the tables of its rules, and its own name. */
  readonly tags: readonly string[];
  readonly grade: Grade;
  readonly provider: string;
  /** Set on rowsets that are written or guarded. */
  readonly target: WriteTarget | undefined;
  /** Undefined without `auth`, when everyone may do everything. */
  readonly access: RowsetAccess | undefined;
}

/** In seconds. */
export interface CacheTimes {
  readonly ttl?: number | undefined;
  readonly countTtl?: number | undefined;
}

export type Action = "read" | "write";

export interface RowsetAccess {
  readonly allow: Readonly<Record<Action, readonly string[]>>;
  /** By role. A role without an entry reaches every row. */
  readonly rules: ReadonlyMap<string, CustomSql>;
}

export interface Reference {
  readonly name: string;
  readonly description: string | undefined;
  readonly place: Place;
  readonly to: Rowset;
  readonly many: boolean;
  readonly pairs: readonly ColumnPair[];
}

export interface ColumnPair {
  readonly from: Column;
  readonly to: Column;
  /** Between stored values. Undefined where both are spelled alike. */
  readonly convert: Conversion | undefined;
  /** How one statement compares the two to the same effect, if it can. */
  readonly comparedAs: "values" | "text" | undefined;
}

/** A rowset's column as it is written. */
export interface Writable {
  readonly column: Column;
  /** The column of the written table. One that only `writeSql` knows has none. */
  readonly base: TableColumn | undefined;
  readonly stored: StoredType;
  /** From the type that clients see. */
  readonly toStored: Conversion;
}

/** The table that is locked and written for a rowset. */
export interface WriteTarget {
  readonly table: Table;
  readonly quoted: string;
  /** The tables under it, if it is a view, or else itself. */
  readonly bases: readonly Table[];
  /** Whether the rowset reads that table itself, so that locking a row also reads it. */
  readonly isSource: boolean;
  /** The base table and its primary key, which name a row alike for every rowset. */
  readonly identity: { readonly table: string; readonly columns: readonly TableColumn[] | undefined };
  readonly key: readonly TableColumn[];
  readonly writes: ReadonlySet<Write>;
  readonly insertable: readonly Writable[];
  readonly updatable: readonly Writable[];
  /** The entries of `writeSql`. */
  readonly custom: Readonly<Partial<Record<Write, CustomWrite>>>;
  readonly version: { readonly column: Column; readonly base: TableColumn; readonly byGateway: boolean } | undefined;
  /** The visible columns that the token vouches for, the version column aside. */
  readonly covered: readonly Column[];
  readonly merge: boolean;
  readonly lockScopes: readonly LockScope[];
}

/** An entry of `writeSql`. */
export interface CustomWrite extends CustomSql {
  /** The column behind each input. */
  readonly columns: ReadonlyMap<string, Column>;
}

export interface Statement {
  readonly name: string;
  readonly description: string | undefined;
  readonly place: Place;
  readonly database: Database;
  readonly kind: "query" | "mutation";
  readonly returnsOne: boolean;
  readonly steps: readonly CustomSql[];
  readonly inputs: readonly Input[];
  readonly result: StatementResult | undefined;
  readonly guard: Guard | undefined;
  readonly atMost: number | undefined;
  readonly touches: readonly Rowset[];
  readonly cache: CacheTimes | undefined;
  /** The base tables that its SQL names. */
  readonly tags: readonly string[];
  /** Whether it calls a procedure. */
  readonly sealed: boolean;
  /** The tables that a mutation names, whose constraints explain its rejections. */
  readonly tables: readonly Table[];
  /** Undefined without `auth`. */
  readonly allow: readonly string[] | undefined;
}

export interface StatementResult {
  /** The step that gives the rows. */
  readonly step: CustomSql;
  /** With `rowset`, these are only the columns that hold its key. */
  readonly rowType: RowType;
  readonly rowset: { readonly rowset: Rowset; readonly pairs: readonly ColumnPair[] } | undefined;
}

export interface Guard {
  readonly rowset: Rowset;
  /** In the order of the rowset's key. */
  readonly key: readonly { readonly input: Input; readonly toStored: Conversion }[];
}

export type WritableRowset = Rowset & { readonly target: WriteTarget };

export function isWritable(rowset: Rowset): rowset is WritableRowset {
  return rowset.target !== undefined;
}
