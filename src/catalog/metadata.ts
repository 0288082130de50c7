import { suggest } from "../common/suggest.js";
import type { Place, Problems } from "../config/problems.js";
import type { Inspector, Relation, RelationName, Table } from "../dialects/inspector.js";
import type { Database } from "../executor/database.js";
import { findByName } from "./lookup.js";

export function qualifiedName({ schema, name }: RelationName): string {
  return `${schema}.${name}`;
}

/** The name by which a description refers to a relation. */
export function writtenName(relation: Relation): string {
  return relation.inDefaultSchema ? relation.name : qualifiedName(relation);
}

/** What one database says of its tables, asked for once and in bulk. */
export class Metadata {
  /** The base tables that have been given a tag, by that. */
  readonly tagged = new Map<string, Table>();
  private readonly loaded = new Map<string, Table>();
  private readonly byWrittenName: { name: string; relation: Relation }[];
  /** Among `relations`, by name in lower case. */
  private readonly placesByWord = new Map<string, number[]>();

  private constructor(
    readonly database: Database,
    readonly inspector: Inspector,
    readonly relations: readonly Relation[],
  ) {
    this.byWrittenName = [
      ...relations
        .filter((relation) => relation.inDefaultSchema)
        .map((relation) => ({ name: relation.name, relation })),
      ...relations.map((relation) => ({ name: qualifiedName(relation), relation })),
    ];
    for (const [place, { name }] of relations.entries()) {
      const word = name.toLowerCase();
      this.placesByWord.set(word, [...(this.placesByWord.get(word) ?? []), place]);
    }
  }

  static async of(database: Database, inspector: Inspector): Promise<Metadata> {
    return new Metadata(database, inspector, await inspector.relations());
  }

  /** The name may be quoted as it would be in SQL. */
  find(name: string): Relation | undefined {
    return (findByName(this.byWrittenName, name) ?? findByName(this.byWrittenName, name.replace(/["`]/g, "")))
      ?.relation;
  }

  async load(relations: readonly Relation[]): Promise<Table[]> {
    const missing = [...new Set(relations)].filter((relation) => !this.loaded.has(qualifiedName(relation)));
    for (const table of missing.length > 0 ? await this.inspector.tables(missing) : []) {
      this.loaded.set(qualifiedName(table), table);
    }
    return relations.flatMap((relation) => this.loaded.get(qualifiedName(relation)) ?? []);
  }

  async table(name: string, place: Place, problems: Problems): Promise<Table | undefined> {
    const relation = this.find(name);
    if (relation) return (await this.load([relation]))[0];
    const cause = `connection "${this.database.name}" has no table or view "${name}"`;
    const near = suggest(name, this.relations.filter(({ elsewhere }) => !elsewhere).map(writtenName));
    return problems.error(place, cause, `${near}\nIf it does exist, grant the connection's user SELECT on it.`);
  }

  /** The tables under a view, at any depth. A table is its own. */
  async baseTables(table: Table): Promise<Table[]> {
    if (table.reads.length === 0) return [table];
    const bases = new Set<Table>();
    for (const read of await this.load(table.reads.flatMap((name) => this.find(qualifiedName(name)) ?? []))) {
      for (const base of await this.baseTables(read)) bases.add(base);
    }
    return [...bases];
  }

  /** These tables, and all that they inherit from. */
  async withParents(tables: readonly Table[]): Promise<Table[]> {
    const found = new Set(tables);
    for (const { parents = [] } of found) {
      for (const parent of await this.load(parents.flatMap((name) => this.find(qualifiedName(name)) ?? [])))
        found.add(parent);
    }
    return [...found];
  }

  /** The tables in which a delete changes rows of these, through any chain of foreign keys. */
  async cascadingTo(tables: readonly Table[]): Promise<Table[]> {
    const found = new Set<Table>();
    const pending = new Set(tables);
    for (const { constraints } of pending) {
      const parents = constraints.flatMap(
        ({ cascades, target }) => (cascades && target && this.find(qualifiedName(target))) || [],
      );
      for (const parent of await this.load(parents)) {
        found.add(parent);
        pending.add(parent);
      }
    }
    return [...found];
  }

  /** The tables and views whose names are among these lower-case words. */
  mentioned(words: ReadonlySet<string>): Promise<Table[]> {
    const places = [...words].flatMap((word) => this.placesByWord.get(word) ?? []).sort((a, b) => a - b);
    const named = places.map((place) => this.relations[place] as Relation);
    return this.load(named.filter(({ schema, inDefaultSchema }) => inDefaultSchema || words.has(schema.toLowerCase())));
  }

  quote(relation: Relation): string {
    const { quote } = this.database.dialect.spelling;
    // Left unqualified where it can be, so that another connection can hold the same tables.
    return relation.inDefaultSchema ? quote(relation.name) : `${quote(relation.schema)}.${quote(relation.name)}`;
  }
}
