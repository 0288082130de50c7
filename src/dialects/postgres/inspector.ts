import type { DatabaseError, FieldDef } from "pg";
import { render, type StoredType } from "../../sql/fragment.js";
import { shapeOf, wordsOf } from "../../sql/shape.js";
import { fill, type Template } from "../../sql/template.js";
import type { Value, ValueType } from "../../values/types.js";
import type { Result, Warning } from "../driver.js";
import type { SearchRequest } from "../inspector.js";
import {
  type Constraint,
  DescribeError,
  type InputInfo,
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
import { IMMUTABLE_READERS, TELLING_WORDS } from "./caller-settings.js";
import { castName } from "./casts.js";
import { DENIED_PROCEDURES, IS_SUPERUSER, ORIGINS, RELATIONS, TABLES } from "./catalog-queries.js";
import { codec } from "./codec.js";
import type { Described } from "./exchange.js";
import { classify, isServerError } from "./faults.js";
import { describeRoutine } from "./routines.js";
import { describeSearch } from "./search.js";
import { BODIES, type Bodies, type Body, leftoversOf, RUN_BY_WRITES } from "./session-state.js";
import { TYPES, type TypeRow, typeOf } from "./types.js";

interface TableRow extends Omit<Table, keyof Relation | "columns"> {
  readonly place: number;
  readonly columns: (Omit<TableColumn, "type"> & { oid: number; modifier: number; collation?: string })[];
  readonly constraints: Constraint[];
}

interface OriginRow extends Pick<ResultColumn, "origin"> {
  readonly place: number;
  readonly notNull: boolean;
  readonly comment?: string;
}

const TEXT_LIST: StoredType = { kind: "STRING", list: true, sqlName: "text", comparable: false };
const UNTYPED_PARAMETER = /^42P(?:18|08)$/;

export class PostgresInspector implements Inspector {
  private types: Map<number, TypeRow> | undefined;
  private bodies: Bodies | undefined;
  private isSuperuser: boolean | undefined;

  constructor(
    private readonly run: (text: string, values: unknown[]) => Promise<Result>,
    private readonly parse: (text: string) => Promise<Described>,
    /** The names in the connection's `session`. */
    private readonly settings: readonly string[] = [],
  ) {}

  relations(): Promise<Relation[]> {
    return this.select(RELATIONS);
  }

  async tables(relations: readonly Relation[]): Promise<Table[]> {
    const types = await this.allTypes();
    const rows = await this.select<TableRow>(
      TABLES,
      relations.map((relation) => relation.schema),
      relations.map((relation) => relation.name),
    );
    return rows.map(({ place, columns, ...facts }) => ({
      ...(relations[place - 1] as Relation),
      ...facts,
      columns: columns.map(({ oid, modifier, collation, ...column }) => ({
        ...column,
        type: { ...typeOf(types, oid, modifier), ...(collation && { collation }) },
      })),
    }));
  }

  async describe(template: Template, slots: readonly SlotInput[]): Promise<StatementInfo> {
    const declared = new Map(slots.map((slot) => [slot.name, slot.declared]));
    const names = [...declared.keys()];
    // A declared string or JSON first takes the type that its place asks for: an enum, say, or json.
    const casts = new Set(names.filter((name) => needsCast(declared.get(name))));
    const placeholder = (_slot: unknown, position: number): string => {
      const { name, declared: type } = slots[position] as SlotInput;
      const number = `$${names.indexOf(name) + 1}`;
      return type && casts.has(name) ? `cast(${number} as ${castName(storedType(type))})` : number;
    };

    for (;;) {
      const { text } = render(fill(template, placeholder), true);
      try {
        const { parameters, fields } = await this.parse(text);
        const types = await this.allTypes();
        const inputs = new Map<string, InputInfo>(
          names.map((name, i) => [name, { type: typeOf(types, parameters[i] ?? 0), cast: casts.has(name) }]),
        );
        const mistaken = names.filter((name) => isMistakenJson(declared.get(name), inputs.get(name) as InputInfo));
        if (mistaken.length === 0) {
          const denial = await this.denialOf(template, text, parameters.length);
          const routine = await describeRoutine(template, fields, (query, ...lists) => this.select(query, ...lists));
          const leftovers = text.includes("(") ? leftoversOf([text], await this.allBodies()) : undefined;
          const columns = await this.resultColumns(fields, template);
          return { inputs, columns, routine: leftovers ? { ...routine, leftovers } : routine, denial };
        }
        for (const name of mistaken) casts.add(name);
      } catch (error) {
        if (!isServerError(error) || classify(error).kind === "connection") throw error;
        const input = UNTYPED_PARAMETER.test(error.code ?? "")
          ? names[Number(/\$(\d+)/.exec(error.message)?.[1]) - 1]
          : undefined;
        // An operator that fits several types, as in `:a || :b`, names no parameter.
        const suspects = input ? [input] : error.code === "42725" ? names : [];
        const uncast = suspects.filter((name) => declared.get(name) && !casts.has(name));
        if (uncast.length === 0) throw refusal(error, text, input);
        for (const name of uncast) casts.add(name);
      }
    }
  }

  /** A read's rollback undoes all by itself. */
  async unnamedLeftovers(): Promise<UnnamedLeftovers> {
    const run = await this.select<{ name: string }>(RUN_BY_WRITES);
    if (run.length === 0) return {};
    const bodies = await this.allBodies();
    return {
      ofWrites: leftoversOf(
        run.flatMap(({ name }) => bodies.get(name) ?? []),
        bodies,
      ),
    };
  }

  async mayReadSession(template: Template): Promise<boolean> {
    const bodies = await this.allBodies();
    const words = wordsOf(template);
    // `t.name` calls the function name(t), if there is no such column.
    const isCall = (i: number): boolean => words[i + 1] === "(" || words[i - 1] === ".";
    return words.some((word, i) => TELLING_WORDS.test(word) || (isCall(i) && bodies.has(word)));
  }

  async sessionWarnings(): Promise<Warning[]> {
    return (await this.select<{ name: string }>(IMMUTABLE_READERS, [...this.settings])).map(({ name }) => ({
      cause: `function ${name} reads the session but is IMMUTABLE, so one caller may get its answer for another`,
      remedy: `Run: alter function ${name} stable`,
    }));
  }

  search(request: SearchRequest): Promise<SearchInfo> {
    return describeSearch(request, {
      select: (text, ...lists) => this.select(text, ...lists),
      run: (text) => this.run(text, []),
    });
  }

  /** Grants are checked only when a statement is about to run. EXPLAIN goes that far, and no further. */
  private async denialOf(template: Template, text: string, parameters: number): Promise<string | undefined> {
    this.isSuperuser ??= (await this.select(IS_SUPERUSER)).length > 0;
    if (this.isSuperuser) return undefined;
    const words = wordsOf(template);
    if (words[0] === "call") {
      const [denied] = await this.select<{ name: string }>(DENIED_PROCEDURES, [words[words.indexOf("(") - 1] ?? ""]);
      return denied && `permission denied for procedure ${denied.name}`;
    }
    try {
      await this.run(`explain (costs off) ${text}`, new Array(parameters).fill(null));
      return undefined;
    } catch (error) {
      const { kind } = classify(error);
      if (kind === "connection") throw error;
      return kind === "denied" ? (error as Error).message : undefined;
    }
  }

  private async resultColumns(fields: readonly FieldDef[], template: Template): Promise<ResultColumn[]> {
    if (fields.length === 0) return [];
    const types = await this.allTypes();
    const origins = await this.select<OriginRow>(
      ORIGINS,
      fields.map((field) => field.tableID),
      fields.map((field) => field.columnID),
    );
    // The origin of an outer-joined column is reported too, so NOT NULL alone proves nothing.
    const { mayAddNulls } = shapeOf(template);
    return fields.map((field, i) => {
      const origin = origins.find((candidate) => candidate.place === i + 1);
      return {
        name: field.name,
        type: typeOf(types, field.dataTypeID, field.dataTypeModifier),
        nullable: mayAddNulls || !origin?.notNull,
        comment: origin?.comment,
        origin: origin?.origin,
      };
    });
  }

  private async allBodies(): Promise<Bodies> {
    if (this.bodies) return this.bodies;
    const bodies = new Map<string, string[]>();
    for (const { name, body } of await this.select<Body>(BODIES)) bodies.set(name, [...(bodies.get(name) ?? []), body]);
    this.bodies = bodies;
    return bodies;
  }

  private async allTypes(): Promise<Map<number, TypeRow>> {
    this.types ??= new Map((await this.select<TypeRow>(TYPES)).map((type) => [type.oid, type]));
    return this.types;
  }

  /** Rows as objects, without their nulls. */
  private async select<Row>(text: string, ...lists: Value[][]): Promise<Row[]> {
    const values = lists.map((list) => codec.encode(list, TEXT_LIST));
    const { rows } = await this.run(`select json_strip_nulls(coalesce(json_agg(r), '[]')) from (${text}) r`, values);
    return JSON.parse(rows[0]?.[0] as string) as Row[];
  }
}

function storedType(declared: ValueType): StoredType {
  return codec.storedType(declared) as StoredType;
}

function needsCast(declared: ValueType | undefined): boolean {
  return declared !== undefined && declared.kind !== "STRING" && declared.kind !== "JSON";
}

function isMistakenJson(declared: ValueType | undefined, { type, cast }: InputInfo): boolean {
  return declared?.kind === "JSON" && type.kind !== "JSON" && !cast;
}

function refusal(error: DatabaseError, text: string, input: string | undefined): DescribeError {
  const line = error.position ? [...text].slice(0, Number(error.position)).join("").split("\n").length - 1 : undefined;
  return new DescribeError(error.message, {
    line,
    hint: error.hint,
    isDenial: classify(error).kind === "denied",
    ...(input && { input }),
  });
}
