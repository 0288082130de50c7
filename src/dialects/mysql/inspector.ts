import { parseCall } from "../../sql/call.js";
import { shapeOf, wordsOf } from "../../sql/shape.js";
import type { Template } from "../../sql/template.js";
import type { Result } from "../driver.js";
import type { SearchRequest } from "../inspector.js";
import {
  DescribeError,
  type Inspector,
  type Relation,
  type ResultColumn,
  type SlotInput,
  type StatementInfo,
  type Table,
  type TableColumn,
} from "../inspector.js";
import type { UnnamedLeftovers } from "../routine.js";
import type { SearchInfo } from "../search.js";
import { readRelations, readSchema, type Select } from "./catalog.js";
import { classify, isServerError } from "./faults.js";
import { describeInputs } from "./inputs.js";
import { type Field, factsOf, hasFlag, type Prepare } from "./result-types.js";
import { describeCall } from "./routines.js";
import { describeSearch } from "./search-indexes.js";
import type { Product } from "./server.js";
import { functionsWithState, storedFunctions, unnamedLeftovers } from "./session-state.js";
import { spelling } from "./spelling.js";
import { typeOf } from "./types.js";
import { withTextVariables } from "./variables.js";

const { quote } = spelling;
const WRITTEN_TABLE = /\b(?:into|from)\s+((?:`[^`]+`|[^\s`(])+)/i;

export class MysqlInspector implements Inspector {
  private readonly schemas = new Map<string, (relation: Relation) => Table>();
  private functions: ReadonlySet<string> | undefined;
  private allFunctions: readonly string[] | undefined;

  /** Most columns of a result come from the same table as the one before. */
  private lastOrigin: { readonly name: string; readonly table: Table } | undefined;

  constructor(
    private readonly product: Product,
    private readonly run: (text: string, values: string[]) => Promise<Result>,
    private readonly prepare: Prepare,
    /** The names in the connection's `session`. */
    private readonly settings: readonly string[] = [],
  ) {}

  relations(): Promise<Relation[]> {
    return readRelations(this.select);
  }

  async tables(relations: readonly Relation[]): Promise<Table[]> {
    const tables: Table[] = [];
    for (const relation of relations) {
      const table = await this.table(relation);
      const columns: TableColumn[] = [];
      for (const column of table.columns) columns.push(await this.refine(column, table));
      const isGranted =
        table.isGranted === true &&
        (await this.tryPrepare(`delete from ${quote(table.schema)}.${quote(table.name)}`)) !== undefined;
      tables.push({ ...table, columns, isGranted });
    }
    return tables;
  }

  async describe(template: Template, slots: readonly SlotInput[]): Promise<StatementInfo> {
    const { verb, mayAddNulls } = shapeOf(template);
    const { inputs, text } = await describeInputs(template, slots, this.product, this.prepare);
    const call = verb === "call" ? await describeCall(parseCall(template), this.select) : undefined;
    for (const [position, { name, declared }] of slots.entries()) {
      const parameter = call?.slots.get(position);
      const input = inputs.get(name) ?? (declared ? undefined : parameter);
      const isRead = parameter && !call?.routine.unreadSlots?.includes(position);
      if (input) inputs.set(name, isRead ? { ...input, mustFit: [...(input.mustFit ?? []), parameter.type] } : input);
    }
    try {
      const { columns: fields } = await this.prepare(text);
      if (call) return { inputs, columns: undefined, routine: call.routine };
      const columns: ResultColumn[] = [];
      for (const field of fields.length > 0 ? fields : await this.returned(template, text)) {
        columns.push(await this.resultColumn(field, mayAddNulls));
      }
      const untypedColumns = await this.untypedColumns(text, columns);
      const leftovers = (await this.callsFunctionWithState(template)) ? {} : undefined;
      return {
        inputs,
        columns: columns.map((column, position) =>
          untypedColumns.includes(position) ? { ...column, type: typeOf({ dataType: "text" }) } : column,
        ),
        routine: leftovers || untypedColumns.length > 0 ? { leftovers, untypedColumns } : undefined,
      };
    } catch (error) {
      if (!isServerError(error) || classify(error).kind === "connection") throw error;
      const line = /at line (\d+)$/.exec(error.message)?.[1];
      throw new DescribeError(error.message.replace(/; check the manual .* to use| at line \d+$/gs, ""), {
        line: line ? Number(line) - 1 : undefined,
        isDenial: classify(error).kind === "denied",
      });
    }
  }

  async unnamedLeftovers(): Promise<UnnamedLeftovers> {
    return unnamedLeftovers(this.select, this.product, await this.functionsWithState());
  }

  async mayReadSession(template: Template): Promise<boolean> {
    this.allFunctions ??= (await storedFunctions(this.select)).map(({ name }) => name);
    const words = wordsOf(template);
    return words.some((word, i) => word === "@" || (words[i + 1] === "(" && this.allFunctions?.includes(word)));
  }

  search(request: SearchRequest): Promise<SearchInfo> {
    return describeSearch(request, this.select);
  }

  /** MariaDB does not describe a RETURNING list, but it does describe the same list in a select. */
  private async returned({ tokens }: Template, text: string): Promise<Field[]> {
    if (!tokens.some((token) => token.kind === "word" && token.text.toLowerCase() === "returning")) return [];
    const list = text.split(/\breturning\b/i).at(-1);
    return (await this.prepare(`select ${list}\nfrom ${WRITTEN_TABLE.exec(text)?.[1]}`)).columns;
  }

  /** The positions of the columns that are bytes only because a variable in them is not set yet. */
  private async untypedColumns(text: string, columns: readonly ResultColumn[]): Promise<number[]> {
    const asText = withTextVariables(text);
    if (asText === text || columns.length === 0) return [];
    const { columns: fields } = await this.prepare(asText).catch((error: unknown) =>
      isServerError(error) ? { columns: [] } : Promise.reject(error),
    );
    return fields.flatMap((field, position) =>
      columns[position]?.type.kind === "BYTES" && typeOf(factsOf(field)).kind === "STRING" ? position : [],
    );
  }

  private async functionsWithState(): Promise<ReadonlySet<string>> {
    this.functions ??= await functionsWithState(this.select, this.settings);
    return this.functions;
  }

  private async callsFunctionWithState(template: Template): Promise<boolean> {
    const functions = await this.functionsWithState();
    const words = wordsOf(template);
    return words.some((word, i) => words[i + 1] === "(" && functions.has(word));
  }

  /** The catalog knows more than the result does: an enum's labels, a collation, a comment. */
  private async resultColumn(field: Field, mayAddNulls: boolean): Promise<ResultColumn> {
    const described = typeOf(factsOf(field));
    const relation: Relation = {
      schema: field.schema ?? "",
      name: field.orgTable,
      inDefaultSchema: true,
      kind: "table",
    };
    const name = JSON.stringify([relation.schema, relation.name]);
    if (relation.schema && relation.name && this.lastOrigin?.name !== name)
      this.lastOrigin = { name, table: await this.table(relation) };
    const table = this.lastOrigin?.name === name ? this.lastOrigin.table : undefined;
    const origin = table?.columns.find(({ name, type }) => name === field.orgName && type.kind === described.kind);
    const keepsType = origin && Boolean(origin.type.enumeration) === (described.sqlName === "enum");
    return {
      name: field.name,
      type: keepsType ? origin.type : described,
      nullable: mayAddNulls || !hasFlag(field, "notNull"),
      comment: origin?.comment,
      origin: origin && { schema: relation.schema, name: relation.name, column: origin.name },
    };
  }

  /** Two facts show only in a prepared statement: MariaDB's JSON, and a view's computed columns. */
  private async refine(column: TableColumn, table: Table): Promise<TableColumn> {
    const [source, name] = [`${quote(table.schema)}.${quote(table.name)}`, quote(column.name)];
    const isJson =
      this.product === "MariaDB" &&
      column.type.sqlName === "longtext" &&
      (await this.tryPrepare(`select ${name} from ${source}`))?.[0]?.extendedFormat === "json";
    // Without the grant to update, there is no telling.
    const isComputed =
      table.kind === "view" &&
      !table.unwritable &&
      (await this.prepare(`update ${source} set ${name} = ${name}`).then(
        () => false,
        (error: unknown) => (isServerError(error) ? classify(error).kind !== "denied" : Promise.reject(error)),
      ));
    return {
      ...column,
      type: isJson ? typeOf({ dataType: "json" }) : column.type,
      generated: column.generated || isComputed,
    };
  }

  /** Undefined if the server refuses it. */
  private tryPrepare(text: string): Promise<Field[] | undefined> {
    return this.prepare(text).then(
      ({ columns }) => columns,
      (error: unknown) => (isServerError(error) ? undefined : Promise.reject(error)),
    );
  }

  private async table(relation: Relation): Promise<Table> {
    const tableOf = this.schemas.get(relation.schema) ?? (await readSchema(this.select, relation.schema, this.product));
    this.schemas.set(relation.schema, tableOf);
    return tableOf(relation);
  }

  private readonly select: Select = async (text, ...values) => {
    const { rows, columns = [] } = await this.run(text, values);
    const names = columns.map((name) => name.toLowerCase());
    return rows.map((row) => Object.fromEntries(names.map((name, i) => [name, row[i]?.toString()])));
  };
}
