declare module "released/access/caller" {
  export type Claims = Readonly<Record<string, unknown>>;
}
declare module "released/catalog/model" {
  export interface Rowset extends RowType {
      readonly database: Database;
      readonly names: {
          readonly one: string;
          readonly many: string;
      };
      readonly source: string | WrittenSql;
      readonly table: Table | undefined;
      readonly count: WrittenSql | undefined;
      readonly inputs: readonly Input[];
      readonly defaultInputs: InputValues | undefined;
      readonly key: readonly Column[];
      readonly references: readonly Reference[];
      readonly pageLength: number;
      readonly cursor: CursorType;
      readonly cache: CacheTimes | undefined;
      readonly sourceTags: readonly string[];
      readonly tags: readonly string[];
      readonly grade: Grade;
      readonly provider: string;
      readonly target: WriteTarget | undefined;
      readonly access: RowsetAccess | undefined;
  }
  export interface RowType {
      readonly name: string;
      readonly description: string | undefined;
      readonly place: Place;
      readonly columns: readonly Column[];
      readonly visible: readonly Column[];
  }
  import { type Place } from "released/config/problems";
  export interface Column extends Field {
      readonly index: number;
      readonly stored: StoredType;
      readonly hidden: boolean;
      readonly quoted: string;
      readonly decode: (raw: unknown) => Value;
      readonly fromStored: Conversion | undefined;
      readonly toStored: Conversion;
  }
  export interface Field {
      readonly name: string;
      readonly field: string;
      readonly type: ValueType;
      readonly nullable: boolean;
      readonly format: DatePattern | undefined;
      readonly description: string | undefined;
      readonly place: Place;
  }
  import { type ValueType } from "released/values/types";
  import { type DatePattern } from "released/values/date-pattern/pattern";
  import { type StoredType } from "released/sql/fragment";
  import { type Value } from "released/values/types";
  import { type Conversion } from "released/values/convert";
  import { type Database } from "released/executor/database";
  export interface WrittenSql {
      readonly template: Template;
      readonly shape: Shape;
      readonly bindings: readonly Binding[];
  }
  import { type Template } from "released/sql/template";
  import { type Shape } from "released/sql/shape";
  export interface Binding {
      readonly name: string;
      readonly claim: string | undefined;
      readonly type: ValueType;
      readonly stored: StoredType;
      readonly cast: boolean;
      readonly toStored: Conversion;
  }
  import { type Table } from "released/dialects/inspector";
  export interface Input extends Field {
      readonly default: Value | undefined;
  }
  export type InputValues = Readonly<Record<string, Value>>;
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
      readonly convert: Conversion | undefined;
      readonly comparedAs: "values" | "text" | undefined;
  }
  import { type CursorType } from "released/config/schemas";
  export interface CacheTimes {
      readonly ttl?: number | undefined;
      readonly countTtl?: number | undefined;
  }
  import { type Grade } from "released/config/schemas";
  export interface WriteTarget {
      readonly table: Table;
      readonly quoted: string;
      readonly bases: readonly Table[];
      readonly isSource: boolean;
      readonly identity: {
          readonly table: string;
          readonly columns: readonly TableColumn[] | undefined;
      };
      readonly key: readonly TableColumn[];
      readonly writes: ReadonlySet<Write>;
      readonly insertable: readonly Writable[];
      readonly updatable: readonly Writable[];
      readonly written: Readonly<Partial<Record<Write, WrittenWrite>>>;
      readonly version: {
          readonly column: Column;
          readonly base: TableColumn;
          readonly byGateway: boolean;
      } | undefined;
      readonly covered: readonly Column[];
      readonly merge: boolean;
      readonly lockScopes: readonly LockScope[];
  }
  import { type TableColumn } from "released/dialects/inspector";
  import { type Write } from "released/config/schemas";
  export interface Writable {
      readonly column: Column;
      readonly base: TableColumn | undefined;
      readonly stored: StoredType;
      readonly toStored: Conversion;
  }
  export interface WrittenWrite extends WrittenSql {
      readonly columns: ReadonlyMap<string, Column>;
  }
  import { type LockScope } from "released/config/schemas";
  export interface RowsetAccess {
      readonly allow: Readonly<Record<Action, readonly string[]>>;
      readonly rules: ReadonlyMap<string, WrittenSql>;
  }
  export type Action = "read" | "write";
  export type Row = readonly Value[];
}
declare module "released/catalog/present" {
  export type Arguments = Readonly<Record<string, unknown>>;
}
declare module "released/client" {
  export type ReplyObject = Readonly<Record<string, unknown>>;
  export const dataIdFromObject: (object: ReplyObject) => string | undefined;
  export const getDataID: (object: ReplyObject) => string | undefined;
  export const keys: Readonly<Record<string, (object: ReplyObject) => string | null>>;
  export const scalars: {
      readonly BigInt: "string";
      readonly Bytes: "string";
      readonly Date: "string";
      readonly DateTime: "string";
      readonly Decimal: "string";
      readonly JSON: "unknown";
      readonly LocalDateTime: "string";
      readonly Time: "string";
      readonly UUID: "string";
      readonly Version: "string";
  };
}
declare module "released/config/auth" {
  export interface Auth {
      readonly key: {
          readonly secret: string;
      } | {
          readonly jwksUrl: URL;
      };
      readonly algorithm: string;
      readonly issuer: string | undefined;
      readonly audience: readonly string[] | undefined;
      readonly rolesClaim: string;
      readonly claims: ReadonlyMap<string, ValueType>;
  }
  import { type ValueType } from "released/values/types";
}
declare module "released/config/connection" {
  export interface ConnectionDescription extends Described, Endpoint {
      readonly description: string | undefined;
      readonly driver: string;
      readonly replicas: readonly Endpoint[];
      readonly pooler: boolean;
      readonly pool: {
          readonly min: number;
          readonly max: number;
      };
      readonly init: readonly TextFile[];
  }
  import { type Described } from "released/config/descriptions";
  export interface Endpoint {
      readonly url: string;
      readonly tls: ConnectionOptions | undefined;
  }
  import { type ConnectionOptions } from "node:tls";
  export interface TextFile {
      readonly file: string;
      readonly text: string;
  }
}
declare module "released/config/declarations" {
  export interface Declaration {
      readonly name: string;
      readonly place: Place;
      readonly type: ValueType | undefined;
      readonly nullable: boolean | undefined;
      readonly format: string | undefined;
      readonly description: string | undefined;
      readonly default: unknown;
      readonly field: string | undefined;
  }
  import { type Place } from "released/config/problems";
  import { type ValueType } from "released/values/types";
}
declare module "released/config/descriptions" {
  export interface Configuration {
      readonly directory: string;
      readonly origin: Origin;
      readonly settings: Settings;
      readonly auth: Auth | undefined;
      readonly trustedDocuments: ReadonlyMap<string, string> | undefined;
      readonly connections: ByName<ConnectionDescription>;
      readonly rowsets: ByName<RowsetDescription>;
      readonly statements: ByName<StatementDescription>;
      readonly tabs: readonly string[];
      readonly files: readonly string[];
  }
  import { type Origin } from "released/config/problems";
  import { type Settings } from "released/config/schemas";
  import { type Auth } from "released/config/auth";
  export type ByName<Description> = Map<string, Description | undefined>;
  export interface Described {
      readonly name: string;
      readonly origin: Origin;
  }
  import { type ConnectionDescription } from "released/config/connection";
  export interface RowsetDescription extends Described, Omit<z.output<typeof rowsetSchema>, "inputs" | "columns"> {
      readonly inputs: readonly Declaration[];
      readonly columns: readonly Declaration[];
  }
  import { type z } from "zod";
  import { rowsetSchema } from "released/config/schemas";
  import { type Declaration } from "released/config/declarations";
  export interface StatementDescription extends Described, Omit<z.output<typeof statementSchema>, "inputs" | "outputs" | "sql"> {
      readonly sql: readonly string[];
      readonly inputs: readonly Declaration[];
      readonly outputs: readonly Declaration[];
  }
  import { statementSchema } from "released/config/schemas";
}
declare module "released/config/load" {
  export interface DescriptionSource {
      load(argument: string, context: {
          readonly directory: string;
      }): Descriptions | Promise<Descriptions>;
  }
  export type Descriptions = {
      readonly [Name in Section]?: Readonly<Record<string, unknown>>;
  };
  type Section = (typeof SECTIONS)[number];
  const SECTIONS: readonly ["connections", "rowsets", "statements"];
  export type ConfigurationSource = string | Readonly<Record<string, unknown>>;
}
declare module "released/config/problems" {
  export class ConfigurationError extends Error {
      readonly problems: readonly Problem[];
      readonly name: string;
      constructor(problems: readonly Problem[]);
  }
  export interface Problem extends Place {
      readonly severity: "error" | "warning";
      readonly cause: string;
      readonly remedy: string;
  }
  export interface Place {
      readonly file: string;
      readonly line: number;
  }
  export interface Origin {
      place(...path: Path): Place;
      lineOf(path: Path, line: number): Place;
  }
  export type Path = readonly (string | number)[];
}
declare module "released/config/schemas" {
  export type Grade = (typeof GRADES)[number];
  export const GRADES: readonly ["NONE", "CHECK_MODIFIED_AT_COMMIT", "CHECK_ALL_AT_COMMIT", "LOCK_WHEN_MODIFIED", "LOCK_WHEN_LOADED"];
  export type LockScope = (typeof LOCK_SCOPES)[number];
  export const LOCK_SCOPES: readonly ["ROW", "TABLE", "DATABASE"];
  export type Settings = z.output<typeof settingsSchema>;
  import { z } from "zod";
  export const settingsSchema: z.ZodObject<{
      include: z.ZodOptional<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>>;
      extensions: z.ZodOptional<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>>;
      auth: z.ZodOptional<z.ZodUnion<readonly [z.ZodObject<{
          jwt: z.ZodObject<{
              secret: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
              jwksUrl: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
              algorithm: z.ZodOptional<z.ZodType<"ES256" | "ES384" | "ES512" | "EdDSA" | "HS256" | "HS384" | "HS512" | "PS256" | "PS384" | "PS512" | "RS256" | "RS384" | "RS512", unknown, z.core.$ZodTypeInternals<"ES256" | "ES384" | "ES512" | "EdDSA" | "HS256" | "HS384" | "HS512" | "PS256" | "PS384" | "PS512" | "RS256" | "RS384" | "RS512", unknown>>>;
              issuer: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
              audience: z.ZodOptional<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>>;
          }, z.core.$strict>;
          rolesClaim: z.ZodDefault<z.ZodPreprocess<z.ZodString, unknown>>;
          claims: z.ZodOptional<z.ZodType<Record<string, string>, unknown, z.core.$ZodTypeInternals<Record<string, string>, unknown>>>;
      }, z.core.$strict>, z.ZodPipe<z.ZodString, z.ZodLiteral<"none">>]>>;
      limits: z.ZodPrefault<z.ZodObject<{
          aliases: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          bodyBytes: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          cacheBytes: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          changes: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          depth: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          documentTokens: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          leaseSeconds: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          listValues: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          pageLength: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          poolWaitSeconds: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          responseRows: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          selections: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          snapshotBytes: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          snapshotRows: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          snapshotSeconds: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          statementRows: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          statementSeconds: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          subscriberEvents: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          subscribers: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
      }, z.core.$strict>>;
      redis: z.ZodOptional<z.ZodObject<{
          url: z.ZodPreprocess<z.ZodString, unknown>;
          prefix: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      }, z.core.$strict>>;
      log: z.ZodPrefault<z.ZodObject<{
          level: z.ZodOptional<z.ZodType<"debug" | "error" | "info" | "silent" | "warn", unknown, z.core.$ZodTypeInternals<"debug" | "error" | "info" | "silent" | "warn", unknown>>>;
          slowSeconds: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
      }, z.core.$strict>>;
      server: z.ZodPrefault<z.ZodObject<{
          host: z.ZodDefault<z.ZodPreprocess<z.ZodString, unknown>>;
          port: z.ZodDefault<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          cors: z.ZodOptional<z.ZodObject<{
              origins: z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>;
          }, z.core.$strict>>;
          introspection: z.ZodDefault<z.ZodPreprocess<z.ZodBoolean, unknown>>;
          subscriptions: z.ZodDefault<z.ZodPreprocess<z.ZodBoolean, unknown>>;
          trustedDocuments: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
          graphiql: z.ZodDefault<z.ZodUnion<readonly [z.ZodObject<{
              tabs: z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>;
          }, z.core.$strict>, z.ZodPreprocess<z.ZodBoolean, unknown>]>>;
      }, z.core.$strict>>;
  }, z.core.$strict>;
  export const rowsetSchema: z.ZodObject<{
      description: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      connection: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      inputs: z.ZodOptional<z.ZodUnion<readonly [z.ZodArray<z.ZodPreprocess<z.ZodString, unknown>>, z.ZodType<Record<string, string | {
          type?: string | undefined;
          format?: string | undefined;
          description?: string | undefined;
          default?: unknown;
      }>, unknown, z.core.$ZodTypeInternals<Record<string, string | {
          type?: string | undefined;
          format?: string | undefined;
          description?: string | undefined;
          default?: unknown;
      }>, unknown>>]>>;
      delimiter: z.ZodOptional<z.ZodString>;
      cache: z.ZodOptional<z.ZodObject<{
          ttl: z.ZodOptional<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          countTtl: z.ZodOptional<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
      }, z.core.$strict>>;
      table: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      sql: z.ZodOptional<z.ZodString>;
      countSql: z.ZodOptional<z.ZodString>;
      key: z.ZodOptional<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>>;
      names: z.ZodOptional<z.ZodObject<{
          one: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
          many: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      }, z.core.$strict>>;
      columns: z.ZodOptional<z.ZodType<Record<string, string | {
          type?: string | undefined;
          format?: string | undefined;
          description?: string | undefined;
          name?: string | undefined;
      }>, unknown, z.core.$ZodTypeInternals<Record<string, string | {
          type?: string | undefined;
          format?: string | undefined;
          description?: string | undefined;
          name?: string | undefined;
      }>, unknown>>>;
      hide: z.ZodOptional<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>>;
      references: z.ZodOptional<z.ZodType<Record<string, {
          to: string;
          match: Record<string, string>;
          many?: boolean | undefined;
          description?: string | undefined;
      }>, unknown, z.core.$ZodTypeInternals<Record<string, {
          to: string;
          match: Record<string, string>;
          many?: boolean | undefined;
          description?: string | undefined;
      }>, unknown>>>;
      pageLength: z.ZodOptional<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
      cursor: z.ZodOptional<z.ZodType<"DATABASE_DEFAULT" | "FORWARD_ONLY" | "SCROLL_INSENSITIVE" | "SCROLL_SENSITIVE", unknown, z.core.$ZodTypeInternals<"DATABASE_DEFAULT" | "FORWARD_ONLY" | "SCROLL_INSENSITIVE" | "SCROLL_SENSITIVE", unknown>>>;
      writes: z.ZodOptional<z.ZodType<("delete" | "insert" | "update")[], unknown, z.core.$ZodTypeInternals<("delete" | "insert" | "update")[], unknown>>>;
      writeTo: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      writeSql: z.ZodOptional<z.ZodObject<{
          insert: z.ZodOptional<z.ZodString>;
          update: z.ZodOptional<z.ZodString>;
          delete: z.ZodOptional<z.ZodString>;
      }, z.core.$strict>>;
      version: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      versionBy: z.ZodOptional<z.ZodType<"database" | "gateway", unknown, z.core.$ZodTypeInternals<"database" | "gateway", unknown>>>;
      grade: z.ZodOptional<z.ZodType<"CHECK_ALL_AT_COMMIT" | "CHECK_MODIFIED_AT_COMMIT" | "LOCK_WHEN_LOADED" | "LOCK_WHEN_MODIFIED" | "NONE", unknown, z.core.$ZodTypeInternals<"CHECK_ALL_AT_COMMIT" | "CHECK_MODIFIED_AT_COMMIT" | "LOCK_WHEN_LOADED" | "LOCK_WHEN_MODIFIED" | "NONE", unknown>>>;
      provider: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      lockScopes: z.ZodOptional<z.ZodType<("DATABASE" | "ROW" | "TABLE")[], unknown, z.core.$ZodTypeInternals<("DATABASE" | "ROW" | "TABLE")[], unknown>>>;
      merge: z.ZodOptional<z.ZodPreprocess<z.ZodBoolean, unknown>>;
      allow: z.ZodOptional<z.ZodUnion<readonly [z.ZodObject<{
          read: z.ZodOptional<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>>;
          write: z.ZodOptional<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>>;
      }, z.core.$strict>, z.ZodPipe<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>, z.ZodTransform<{
          read: string[];
          write: string[];
      }, string[]>>]>>;
      where: z.ZodOptional<z.ZodType<Record<string, string | boolean>, unknown, z.core.$ZodTypeInternals<Record<string, string | boolean>, unknown>>>;
  }, z.core.$strict>;
  export const statementSchema: z.ZodObject<{
      description: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      connection: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      inputs: z.ZodOptional<z.ZodUnion<readonly [z.ZodArray<z.ZodPreprocess<z.ZodString, unknown>>, z.ZodType<Record<string, string | {
          type?: string | undefined;
          format?: string | undefined;
          description?: string | undefined;
          default?: unknown;
      }>, unknown, z.core.$ZodTypeInternals<Record<string, string | {
          type?: string | undefined;
          format?: string | undefined;
          description?: string | undefined;
          default?: unknown;
      }>, unknown>>]>>;
      delimiter: z.ZodOptional<z.ZodString>;
      cache: z.ZodOptional<z.ZodObject<{
          ttl: z.ZodOptional<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
          countTtl: z.ZodOptional<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
      }, z.core.$strict>>;
      sql: z.ZodUnion<readonly [z.ZodArray<z.ZodString>, z.ZodString]>;
      outputs: z.ZodOptional<z.ZodUnion<readonly [z.ZodArray<z.ZodPreprocess<z.ZodString, unknown>>, z.ZodType<Record<string, string | {
          type?: string | undefined;
          format?: string | undefined;
          description?: string | undefined;
      }>, unknown, z.core.$ZodTypeInternals<Record<string, string | {
          type?: string | undefined;
          format?: string | undefined;
          description?: string | undefined;
      }>, unknown>>]>>;
      kind: z.ZodOptional<z.ZodType<"mutation" | "query", unknown, z.core.$ZodTypeInternals<"mutation" | "query", unknown>>>;
      returns: z.ZodOptional<z.ZodType<"many" | "one", unknown, z.core.$ZodTypeInternals<"many" | "one", unknown>>>;
      type: z.ZodOptional<z.ZodPreprocess<z.ZodString, unknown>>;
      guard: z.ZodOptional<z.ZodObject<{
          rowset: z.ZodPreprocess<z.ZodString, unknown>;
          key: z.ZodType<Record<string, string>, unknown, z.core.$ZodTypeInternals<Record<string, string>, unknown>>;
      }, z.core.$strict>>;
      atMost: z.ZodOptional<z.ZodType<number, unknown, z.core.$ZodTypeInternals<number, unknown>>>;
      allow: z.ZodOptional<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>>;
      touches: z.ZodOptional<z.ZodType<string[], unknown, z.core.$ZodTypeInternals<string[], unknown>>>;
  }, z.core.$strict>;
  export type CursorType = (typeof CURSORS)[number];
  export const CURSORS: readonly ["DATABASE_DEFAULT", "FORWARD_ONLY", "SCROLL_INSENSITIVE", "SCROLL_SENSITIVE"];
  export type Write = (typeof WRITES)[number];
  export const WRITES: readonly ["insert", "update", "delete"];
}
declare module "released/dialects/dialect" {
  export interface Codec {
      storedType(declared: ValueType): StoredType | undefined;
      decoder(type: StoredType): (raw: unknown) => Value;
      encode(value: Value, type: StoredType): unknown;
  }
  import { type ValueType } from "released/values/types";
  import { type StoredType } from "released/sql/fragment";
  import { type Value } from "released/values/types";
  export interface Dialect {
      readonly lexicon: Lexicon;
      readonly spelling: Spelling;
      readonly codec: Codec;
      readonly otherVerbs: readonly string[];
      connect(settings: DriverSettings): Promise<Driver>;
      classify(error: unknown): Fault;
  }
  import { type Lexicon } from "released/sql/lexer";
  import { type Spelling } from "released/dialects/spelling";
  import { type DriverSettings } from "released/dialects/driver";
  import { type Driver } from "released/dialects/driver";
  export interface Fault {
      readonly kind: FaultKind;
      readonly reason?: string | undefined;
      readonly table?: string | undefined;
      readonly constraint?: string | undefined;
      readonly column?: string | undefined;
  }
  export type FaultKind = "unique" | "notNull" | "foreignKey" | "check" | "value" | "raised"
   | "deadlock"
   | "stale" | "tooManyValues" | "timeout" | "connection" | "other";
}
declare module "released/dialects/driver" {
  export interface DriverSettings {
      readonly url: string;
      readonly tls: ConnectionOptions | undefined;
      readonly pool: {
          readonly min: number;
          readonly max: number;
      };
      readonly connectSeconds: number;
      readonly pooler: boolean;
      readonly borrowedPool: unknown;
      readonly directory: string;
      readonly init: readonly {
          readonly file: string;
          readonly text: string;
      }[];
      readonly inspectOnly: boolean;
  }
  import { type ConnectionOptions } from "node:tls";
  export interface Driver {
      readonly pool: unknown;
      readonly capacity: number;
      readonly embedded: boolean;
      pipelines?(readOnly: boolean): boolean;
      acquire(): Promise<Session>;
      forgetPrepared(): void;
      close(): Promise<void>;
  }
  export interface Session {
      run(query: Query): Promise<Result>;
      runReadOnly(query: Query, mode: TransactionMode): Promise<Result>;
      runTogether?(queries: readonly Query[], readOnly: boolean): Promise<Result[]>;
      stream(query: Query): AsyncIterator<Result>;
      begin(mode: TransactionMode): void;
      commit(): Promise<void>;
      runAndCommit?(query: Query): Promise<Result>;
      rollback(): Promise<void>;
      inspector(): Inspector;
      cancel(): Promise<void>;
      release(): void;
      destroy(): void;
  }
  export interface Query {
      readonly text: string;
      readonly values: readonly unknown[];
      readonly maxRows?: number | undefined;
      readonly named?: boolean | undefined;
  }
  export interface Result {
      readonly rows: unknown[][];
      readonly columns?: readonly string[] | undefined;
      readonly count: number | null;
      readonly insertId?: string | undefined;
  }
  export interface TransactionMode {
      readonly sealed?: boolean;
      readonly readOnly?: boolean;
  }
  import { type Inspector } from "released/dialects/inspector";
}
declare module "released/dialects/inspector" {
  export interface Inspector {
      relations(): Promise<Relation[]>;
      tables(relations: readonly Relation[]): Promise<Table[]>;
      describe(template: Template, inputs: readonly SlotInput[]): Promise<StatementInfo>;
  }
  export interface Relation extends RelationName {
      readonly inDefaultSchema: boolean;
      readonly elsewhere?: boolean;
      readonly kind: "table" | "view" | "partition";
  }
  export interface RelationName {
      readonly schema: string;
      readonly name: string;
  }
  export interface Table extends Relation {
      readonly comment: string | undefined;
      readonly columns: readonly TableColumn[];
      readonly constraints: readonly Constraint[];
      readonly indexes?: readonly (readonly IndexColumn[])[];
      readonly unwritable: string | undefined;
      readonly isPlain?: boolean;
      readonly cannotRollBack?: boolean;
      readonly reads: readonly RelationName[];
  }
  export interface TableColumn extends ResultColumn {
      readonly generated: boolean;
      readonly hasDefault: boolean;
      readonly autoIncrement?: boolean;
      readonly defaultSql?: string | undefined;
  }
  export interface ResultColumn {
      readonly name: string;
      readonly type: StoredType;
      readonly nullable: boolean;
      readonly comment?: string | undefined;
  }
  import { type StoredType } from "released/sql/fragment";
  export interface Constraint {
      readonly name: string;
      readonly kind: "primary" | "unique" | "foreign" | "check";
      readonly columns: readonly string[];
      readonly partial?: boolean;
      readonly target?: RelationName & {
          readonly columns: readonly string[];
      };
  }
  export interface IndexColumn {
      readonly name: string;
      readonly descending: boolean;
  }
  import { type Template } from "released/sql/template";
  export interface SlotInput {
      readonly name: string;
      readonly declared: ValueType | undefined;
      readonly strict?: boolean;
  }
  import { type ValueType } from "released/values/types";
  export interface StatementInfo {
      readonly inputs: ReadonlyMap<string, InputInfo>;
      readonly columns: readonly ResultColumn[] | undefined;
  }
  export interface InputInfo {
      readonly type: StoredType;
      readonly cast: boolean;
  }
  export class DescribeError extends Error {
      readonly details: {
          readonly line?: number | undefined;
          readonly hint?: string | undefined;
          readonly input?: string;
      };
      constructor(message: string, 
      details: {
          readonly line?: number | undefined;
          readonly hint?: string | undefined;
          readonly input?: string;
      });
  }
}
declare module "released/dialects/registry" {
  export const builtInDialects: {
      postgres: typeof postgres;
      postgresql: typeof postgres;
      mysql: typeof mysql;
      mariadb: typeof mysql;
      pglite: typeof pglite;
  };
  const postgres: () => Promise<Dialect>;
  import { type Dialect } from "released/dialects/dialect";
  const mysql: () => Promise<Dialect>;
  const pglite: () => Promise<Dialect>;
}
declare module "released/dialects/spelling" {
  export interface Spelling {
      readonly numberedParameters: boolean;
      readonly nullsSortFirst: boolean;
      readonly hasLateral: boolean;
      readonly hasReturning: boolean;
      readonly seeksThroughOr: boolean;
      readonly defaultValues: string;
      readonly checkDeferred: string | undefined;
      readonly clock: string;
      readonly tableOptions: string;
      quote(name: string): string;
      cast(parameter: Parameter): Sql;
      literal(parameter: Parameter): Sql;
      output(expression: string, type: StoredType): string;
      compare(expression: string, comparison: Comparison, value: Value, type: StoredType): Sql;
      isIn(expression: string, values: readonly Value[], type: StoredType): Sql;
      equate(expression: string, type: StoredType, other: string, otherType: StoredType): string;
      text(expression: Sql, type: StoredType, ignoreCase?: boolean): Sql;
      sortKey(expression: string, type: StoredType): string;
      sortValue(value: Value, type: StoredType): Value;
      orderTerm(sortKey: string, descending: boolean, nullsFirst?: boolean): string;
      keyTable(keys: readonly (readonly Value[])[], types: readonly StoredType[]): KeyTable;
      lockRows(alias: string): string;
      lockNamed(name: string, row: Sql, exclusive: boolean): Sql;
      nextTimestamp(type: StoredType, previous?: string): string;
  }
  import { type Parameter } from "released/sql/fragment";
  import { type Sql } from "released/sql/fragment";
  import { type StoredType } from "released/sql/fragment";
  export type Comparison = "=" | "<>" | "<" | "<=" | ">" | ">=";
  import { type Value } from "released/values/types";
  export interface KeyTable {
      readonly joined: Sql;
      readonly ordinal: string;
      matches(expressions: readonly string[]): Sql;
  }
}
declare module "released/errors" {
  export type ErrorCode = "BAD_USER_INPUT" | "UNAUTHENTICATED" | "FORBIDDEN" | "LIMIT_EXCEEDED" | "TIMEOUT" | "UNAVAILABLE" | "CURSOR_EXPIRED" | "OUTCOME_UNKNOWN" | "INTERNAL";
  export class GatewayError extends Error {
      readonly code: ErrorCode;
      readonly name: string;
      constructor(code: ErrorCode, message: string, options?: ErrorOptions);
      get extensions(): {
          code: ErrorCode;
      };
  }
}
declare module "released/executor/database" {
  export class Database {
      readonly name: string;
      readonly dialect: Dialect;
      readonly primary: Pool;
      readonly limits: Limits;
      constructor(name: string, dialect: Dialect, primary: Pool, replicas: readonly Pool[], limits: Limits, observe: Observer);
      read(sql: Sql, options: ReadOptions): Promise<Result>;
      readTogether<T>(work: (transaction: Transaction) => Promise<T>, options: ReadOptions): Promise<T>;
      stream(sql: Sql, options: ReadOptions): AsyncGenerator<Result>;
      transaction<T>(work: (transaction: Transaction) => Promise<T>, mode?: TransactionMode): Promise<T>;
      inspect<T>(work: (inspector: Inspector) => Promise<T>): Promise<T>;
      answers(abandoned: Abandoned): Promise<boolean>;
      warm(sessions: number): Promise<void>;
  }
  import { type Dialect } from "released/dialects/dialect";
  import { type Pool } from "released/executor/pool";
  import { type Limits } from "released/limits";
  import { type Observer } from "released/executor/sender";
  import { type Sql } from "released/sql/fragment";
  export interface ReadOptions extends RunOptions {
      readonly readOnly?: TransactionMode | undefined;
      readonly abandoned?: Abandoned | undefined;
      readonly primary?: boolean | undefined;
      readonly sharesTrip?: boolean | undefined;
  }
  import { type RunOptions } from "released/executor/sender";
  import { type TransactionMode } from "released/dialects/driver";
  import { type Abandoned } from "released/executor/pool";
  import { type Result } from "released/dialects/driver";
  import { type Transaction } from "released/executor/transaction";
  import { type Inspector } from "released/dialects/inspector";
}
declare module "released/executor/pool" {
  export class Pool {
      readonly driver: Driver;
      busy: number;
      constructor(driver: Driver, connection: string);
      get waiting(): number;
      acquire(waitSeconds: number, abandoned?: Abandoned): Promise<Session>;
      leave(): void;
  }
  import { type Driver } from "released/dialects/driver";
  export type Abandoned = () => boolean;
  import { type Session } from "released/dialects/driver";
}
declare module "released/executor/sender" {
  export interface RunOptions extends Pick<Query, "maxRows" | "named"> {
      readonly label: string;
  }
  import { type Query } from "released/dialects/driver";
  export type Observer = (label: string, text: string, seconds: number) => void;
}
declare module "released/executor/transaction" {
  export interface Transaction {
      readonly dialect: Dialect;
      run(sql: Sql, options: RunOptions): Promise<Result>;
      runAndCommit(sql: Sql, options: RunOptions): Promise<Result>;
      discard(): void;
  }
  import { type Dialect } from "released/dialects/dialect";
  import { type Sql } from "released/sql/fragment";
  import { type RunOptions } from "released/executor/sender";
  import { type Result } from "released/dialects/driver";
}
declare module "released/extensions" {
  export interface GatewayOptions {
      readonly dialects?: Readonly<Record<string, Lazy<Dialect>>>;
      readonly providers?: Readonly<Record<string, Lazy<SyncProvider>>>;
      readonly sources?: Readonly<Record<string, Lazy<DescriptionSource>>>;
      readonly plugins?: readonly Plugin[];
      readonly pools?: Readonly<Record<string, unknown>>;
      readonly logger?: Logger;
      readonly beforeServing?: (configuration: Configuration) => void;
      readonly environment?: Readonly<Record<string, string | undefined>>;
  }
  export type Lazy<T> = T | (() => T | Promise<T>);
  import { type Dialect } from "released/dialects/dialect";
  import { type SyncProvider } from "released/sync/provider";
  import { type DescriptionSource } from "released/config/load";
  import { type Plugin } from "graphql-yoga";
  import { type Logger } from "pino";
  import { type Configuration } from "released/config/descriptions";
}
declare module "released/gateway" {
  export function createGateway(source: ConfigurationSource, options?: GatewayOptions): Promise<Gateway>;
  import { type ConfigurationSource } from "released/config/load";
  import { type GatewayOptions } from "released/extensions";
  export class Gateway {
      get schema(): GraphQLSchema;
      get configuration(): Configuration;
      get warnings(): readonly Problem[];
      get logger(): Logger;
      readonly handler: (request: IncomingMessage, response: ServerResponse) => Promise<void>;
      readonly fetch: (input: Request | string | URL, init?: RequestInit) => Promise<Response>;
      readonly upgrade: (request: IncomingMessage, socket: Duplex, head: Buffer) => void;
      execute(statement: StatementSource, values?: Arguments, options?: ExecuteOptions): Promise<StatementOutcome>;
      stream(statement: StatementSource, values?: Arguments, options?: ExecuteOptions): AsyncGenerator<PlainRow>;
      pool<Pool = unknown>(connection: string): Pool;
      reload(): Promise<void>;
      endSubscriptions(): Promise<void>;
      close(): Promise<void>;
  }
  import { type GraphQLSchema } from "graphql";
  import { type Configuration } from "released/config/descriptions";
  import { type Problem } from "released/config/problems";
  import { type Logger } from "pino";
  import { type IncomingMessage } from "node:http";
  import { type ServerResponse } from "node:http";
  import { type Duplex } from "node:stream";
  import { type StatementSource } from "released/runner";
  import { type Arguments } from "released/catalog/present";
  import { type ExecuteOptions } from "released/runner";
  import { type StatementOutcome } from "released/plain/statements";
  import { type PlainRow } from "released/plain/rows";
}
declare module "released/http/upgrades" {
  export const serverOptions: {
      readonly IncomingMessage: typeof IncomingMessage;
  };
  import { IncomingMessage } from "node:http";
}
declare module "released/index" {
  export { type Claims } from "released/access/caller";
  export { type DescriptionSource } from "released/config/load";
  export { type Descriptions } from "released/config/load";
  export { ConfigurationError } from "released/config/problems";
  export { type Problem } from "released/config/problems";
  export { type Grade } from "released/config/schemas";
  export { type LockScope } from "released/config/schemas";
  export { type Codec } from "released/dialects/dialect";
  export { type Dialect } from "released/dialects/dialect";
  export { type Fault } from "released/dialects/dialect";
  export { type FaultKind } from "released/dialects/dialect";
  export { type Driver } from "released/dialects/driver";
  export { type DriverSettings } from "released/dialects/driver";
  export { type Query } from "released/dialects/driver";
  export { type Result } from "released/dialects/driver";
  export { type Session } from "released/dialects/driver";
  export { type TransactionMode } from "released/dialects/driver";
  export { type Constraint } from "released/dialects/inspector";
  export { DescribeError } from "released/dialects/inspector";
  export { type IndexColumn } from "released/dialects/inspector";
  export { type Inspector } from "released/dialects/inspector";
  export { type Relation } from "released/dialects/inspector";
  export { type ResultColumn } from "released/dialects/inspector";
  export { type SlotInput } from "released/dialects/inspector";
  export { type StatementInfo } from "released/dialects/inspector";
  export { type Table } from "released/dialects/inspector";
  export { type TableColumn } from "released/dialects/inspector";
  export { builtInDialects } from "released/dialects/registry";
  export { type KeyTable } from "released/dialects/spelling";
  export { type Spelling } from "released/dialects/spelling";
  export { type ErrorCode } from "released/errors";
  export { GatewayError } from "released/errors";
  export { type Transaction } from "released/executor/transaction";
  export { type GatewayOptions } from "released/extensions";
  export { type Lazy } from "released/extensions";
  export { createGateway } from "released/gateway";
  export { type Gateway } from "released/gateway";
  export { serverOptions } from "released/http/upgrades";
  export { ConflictError } from "released/plain/refusals";
  export { RejectionError } from "released/plain/refusals";
  export { type PlainConflict } from "released/plain/rows";
  export { type PlainRow } from "released/plain/rows";
  export { type StatementOutcome } from "released/plain/statements";
  export { type ExecuteOptions } from "released/runner";
  export { type StatementSource } from "released/runner";
  export { bind } from "released/sql/fragment";
  export { join } from "released/sql/fragment";
  export { type Parameter } from "released/sql/fragment";
  export { type Sql } from "released/sql/fragment";
  export { type StoredType } from "released/sql/fragment";
  export { sql } from "released/sql/fragment";
  export { type Lexicon } from "released/sql/lexer";
  export { type Template } from "released/sql/template";
  export { type Attempt } from "released/sync/provider";
  export { type Lease } from "released/sync/provider";
  export { type LeaseKeeper } from "released/sync/provider";
  export { type LeaseRequest } from "released/sync/provider";
  export { type ScreenedWrite } from "released/sync/provider";
  export { type SyncProvider } from "released/sync/provider";
  export { type Verdict } from "released/sync/provider";
  export { builtInProviders } from "released/sync/providers/index";
  export { ExactNumber } from "released/values/json";
  export { stringifyJson } from "released/values/json";
  export { type Value } from "released/values/types";
  export { ValueError } from "released/values/types";
  export { type ValueType } from "released/values/types";
}
declare module "released/limits" {
  export type Limits = Readonly<typeof DEFAULT_LIMITS>;
  export const DEFAULT_LIMITS: {
      bodyBytes: number;
      depth: number;
      aliases: number;
      selections: number;
      documentTokens: number;
      pageLength: number;
      listValues: number;
      leaseSeconds: number;
      statementRows: number;
      responseRows: number;
      changes: number;
      statementSeconds: number;
      poolWaitSeconds: number;
      cacheBytes: number;
      snapshotRows: number;
      snapshotBytes: number;
      snapshotSeconds: number;
      subscribers: number;
      subscriberEvents: number;
  };
}
declare module "released/plain/refusals" {
  export class ConflictError extends Error {
      readonly conflicts: readonly PlainConflict[];
      readonly name: string;
      constructor(conflicts: readonly PlainConflict[]);
  }
  import { type PlainConflict } from "released/plain/rows";
  export class RejectionError extends Error {
      readonly rejection: Rejection;
      readonly name: string;
      constructor(rejection: Rejection);
  }
  import { type Rejection } from "released/sync/changes";
}
declare module "released/plain/rows" {
  export type PlainRow = Record<string, unknown>;
  export interface PlainConflict extends Omit<Conflict, "rowset" | "current"> {
      readonly current: PlainRow | null;
  }
  import { type Conflict } from "released/sync/changes";
}
declare module "released/plain/statements" {
  export interface StatementOutcome {
      readonly rows: PlainRow[];
      readonly count: number | null;
      readonly counts?: readonly (number | null)[] | undefined;
      readonly insertId?: string | undefined;
      readonly row?: PlainRow | null | undefined;
  }
  import { type PlainRow } from "released/plain/rows";
}
declare module "released/runner" {
  export type StatementSource = string | ({
      readonly sql: string | readonly string[];
  } & Readonly<Record<string, unknown>>);
  export interface ExecuteOptions {
      readonly connection?: string | undefined;
      readonly claims?: Claims | undefined;
  }
  import { type Claims } from "released/access/caller";
}
declare module "released/sql/fragment" {
  export interface StoredType extends ValueType {
      readonly sqlName: string;
      readonly comparable: boolean;
      readonly collation?: string;
      readonly servedAs?: ValueType;
  }
  import { type ValueType } from "released/values/types";
  export class Parameter {
      readonly value: Value;
      readonly type: StoredType;
      constructor(value: Value, type: StoredType);
  }
  import { type Value } from "released/values/types";
  export type Sql = string | Parameter | readonly Sql[];
  export function bind(value: Value, type: StoredType): Parameter;
  export function join(fragments: readonly Sql[], separator?: string): Sql;
  export function sql(strings: TemplateStringsArray, ...fragments: Sql[]): Sql;
}
declare module "released/sql/lexer" {
  export interface Lexicon {
      readonly string: RegExp;
      readonly quotedName: RegExp;
      readonly lineComment: RegExp;
      readonly quotes: string;
      readonly nestedComments: boolean;
      readonly dollarQuotes: boolean;
      readonly questionOperator: boolean;
  }
  export interface Token {
      readonly kind: "word" | "name" | "literal" | "symbol";
      readonly text: string;
      readonly start: number;
      readonly end: number;
  }
}
declare module "released/sql/shape" {
  export interface Shape {
      readonly verb: string;
      readonly hasWritingCte: boolean;
      readonly mayAddNulls: boolean;
      readonly written: ReadonlySet<string>;
      readonly names: ReadonlySet<string>;
  }
}
declare module "released/sql/template" {
  export interface Template {
      readonly text: string;
      readonly parts: readonly string[];
      readonly slots: readonly Slot[];
      readonly tokens: readonly Token[];
  }
  export interface Slot {
      readonly name: string | undefined;
      readonly start: number;
      readonly end: number;
  }
  import { type Token } from "released/sql/lexer";
}
declare module "released/sync/changes" {
  export interface Conflict {
      readonly kind: ConflictKind;
      readonly reason: ConflictReason;
      readonly message: string;
      readonly columns: readonly ColumnConflict[];
      readonly rowset: Rowset;
      readonly current: Row | undefined;
      readonly index: number | undefined;
  }
  export type ConflictKind = (typeof CONFLICT_KINDS)[number];
  export const CONFLICT_KINDS: readonly ["INSERT", "UPDATE", "DELETE", "CHECK", "LOCK"];
  export type ConflictReason = (typeof CONFLICT_REASONS)[number];
  export const CONFLICT_REASONS: readonly ["MODIFIED", "DELETED", "DUPLICATE_KEY", "LOCKED", "LEASE_EXPIRED"];
  export interface ColumnConflict {
      readonly name: string;
      readonly theirs: unknown;
      readonly yours: unknown;
      readonly overlaps: boolean;
  }
  import { type Rowset } from "released/catalog/model";
  import { type Row } from "released/catalog/model";
  export interface Rejection {
      readonly code: RejectionCode;
      readonly message: string;
      readonly fields: readonly string[];
      readonly index: number | undefined;
  }
  export type RejectionCode = (typeof REJECTION_CODES)[number];
  export const REJECTION_CODES: readonly ["BAD_VERSION", "INVALID_VALUE", "NOT_NULL_VIOLATION", "UNIQUE_VIOLATION", "FOREIGN_KEY_VIOLATION", "CHECK_VIOLATION", "TOO_MANY_ROWS", "FORBIDDEN", "RAISED"];
}
declare module "released/sync/provider" {
  export interface SyncProvider {
      readonly grades: readonly Grade[];
      readonly lockScopes: readonly LockScope[];
      readonly updatableViews: boolean;
      judge(attempts: readonly Attempt[], transaction: Transaction): readonly Verdict[] | Promise<readonly Verdict[]>;
      readonly leases?: LeaseKeeper;
  }
  import { type Grade } from "released/config/schemas";
  import { type LockScope } from "released/config/schemas";
  export interface Attempt {
      readonly kind: "UPDATE" | "DELETE" | "CHECK";
      readonly rowset: string;
      readonly grade: Grade;
      readonly stale: boolean;
      readonly changed: readonly string[];
      readonly overlapping: readonly string[];
      readonly merge: boolean;
  }
  import { type Transaction } from "released/executor/transaction";
  export type Verdict = "accept" | "conflict";
  export interface LeaseKeeper {
      inspect(transaction: Transaction): Promise<string | undefined>;
      migrate(transaction: Transaction): Promise<void>;
      enter(transaction: Transaction, exclusive: boolean): Promise<void>;
      screen(transaction: Transaction, writes: readonly ScreenedWrite[]): Promise<readonly ("LOCKED" | "LEASE_EXPIRED" | undefined)[]>;
      clearExpired(transaction: Transaction): Promise<void>;
      take(transaction: Transaction, request: LeaseRequest): Promise<Lease | number>;
      renew(transaction: Transaction, id: string, seconds: number): Promise<Lease | undefined>;
      release(transaction: Transaction, id: string): Promise<boolean>;
  }
  export interface ScreenedWrite {
      readonly table: string;
      readonly row: string | undefined;
      readonly lease: string | undefined;
  }
  export interface LeaseRequest {
      readonly scope: LockScope;
      readonly table: string;
      readonly rows: readonly string[];
      readonly seconds: number;
  }
  export interface Lease {
      readonly id: string;
      readonly scope: LockScope;
      readonly expiresAt: number;
  }
}
declare module "released/sync/providers/index" {
  export const builtInProviders: {
      overwrite: import("../provider.js").SyncProvider;
      optimistic: import("../provider.js").SyncProvider;
      lease: import("../provider.js").SyncProvider;
  };
}
declare module "released/values/convert" {
  export type Conversion = (value: Value) => Value;
  import { type Value } from "released/values/types";
}
declare module "released/values/date-pattern/pattern" {
  export interface DatePattern {
      readonly text: string;
      readonly pieces: readonly (Run | string)[];
  }
  export interface Run {
      readonly letter: string;
      readonly width: number;
  }
}
declare module "released/values/json" {
  export class ExactNumber {
      readonly digits: string;
      constructor(digits: string);
      toJSON(): string;
      toString(): string;
  }
  export function stringifyJson(value: unknown): string;
}
declare module "released/values/types" {
  export interface ValueType {
      readonly kind: Kind;
      readonly list?: boolean;
      readonly enumeration?: Enumeration;
      readonly range?: readonly [bigint, bigint];
      readonly scale?: number;
      readonly precision?: number;
      readonly length?: number;
      readonly padded?: boolean;
  }
  export type Kind = (typeof KINDS)[number];
  export const KINDS: readonly ["STRING", "BOOLEAN", "BYTE", "SHORT", "INTEGER", "LONG", "DECIMAL", "FLOAT", "DOUBLE", "DATE", "TIME", "TIMESTAMP", "TIMESTAMPTZ", "UUID", "JSON", "BYTES", "OBJECT"];
  export interface Enumeration {
      readonly name: string;
      readonly table?: string;
      readonly labels: readonly string[];
  }
  export type Value = null | string | number | boolean | readonly Value[];
  export class ValueError extends Error {
      readonly name: string;
  }
}
