import { LRUCache } from "lru-cache";
import type { CombiningSpelling } from "../dialects/combining.js";
import type { Dialect } from "../dialects/dialect.js";
import type { Query, Result } from "../dialects/driver.js";
import { bind, render, replaceParameters, type Sql, type StoredType, TEXT } from "../sql/fragment.js";
import type { Value } from "../values/types.js";

const MOST_CHARACTERS = 1_000_000;
const TEXTS: StoredType = { ...TEXT, list: true };

interface Member {
  readonly sql: Sql;
  readonly query: Query;
}

/** A statement for reads of one text that differ in certain values. Without `text`, there can be none. */
interface Form {
  readonly text?: string;
  /** For each of its parameters, the place of the value in each read. */
  readonly places: readonly number[];
}

/**
 * Makes one statement of reads that have the same SQL. The values in which they differ, such as keys and
 * claims, become a table, and the SQL runs once for each of its rows. So each read is judged under its own claims.
 */
export class Multiplexer {
  private readonly forms = new LRUCache<string, Form>({
    maxSize: MOST_CHARACTERS,
    sizeCalculation: (_form, name) => name.length,
  });

  constructor(private readonly dialect: Dialect) {}

  /** Undefined if they cannot share a statement. */
  combine(members: readonly Member[]): Query | undefined {
    const { spelling, codec } = this.dialect;
    const [{ sql, query: first }] = members as [Member];
    // A session's settings hold for a whole statement.
    if (!spelling.combining || members.some(({ query }) => query.settings !== first.settings)) return undefined;
    const varies = first.values.map((value, i) => members.some(({ query }) => query.values[i] !== value));
    const name = varies.map(Number).join("") + first.text;
    let form = this.forms.get(name);
    if (!form) {
      form = formOf(sql, varies, spelling.combining, spelling.numberedParameters);
      this.forms.set(name, form);
    }
    if (form.text === undefined) return undefined;
    const listAt = (place: number): Value => members.map(({ query }) => query.values[place] as Value);
    const values = form.places.map((place) =>
      varies[place] ? codec.encode(listAt(place), TEXTS) : first.values[place],
    );
    // All of them together get the least that one may read. Whoever needs more gets it alone.
    const limits = members.flatMap(({ query }) => query.maxRows ?? []);
    return { ...first, text: form.text, values, maxRows: limits.length > 0 ? Math.min(...limits) : undefined };
  }
}

function formOf(statement: Sql, varies: readonly boolean[], combining: CombiningSpelling, numbered: boolean): Form {
  const { parameters } = render(statement, numbered);
  const varying = parameters.filter((_parameter, place) => varies[place]);
  if (varying.length === 0 || !varying.every(({ type }) => combining.carries(type))) return { places: [] };
  const lists = varying.map(() => bind(null, TEXTS));
  const combined = combining.multiplex(
    lists,
    varying.map(({ type }) => type),
    (values) => replaceParameters(statement, (parameter) => values[varying.indexOf(parameter)] ?? parameter),
  );
  const { text, parameters: bound } = render(combined, numbered);
  return { text, places: bound.map((each) => parameters.indexOf(varying[lists.indexOf(each)] ?? each)) };
}

/** Deals a combined statement's rows out to its reads. It throws if they were cut short. */
export function dealOut({ rows }: Result, { maxRows }: Query, reads: number): Result[] {
  if (maxRows !== undefined && rows.length > maxRows) throw new RangeError("the reads have too many rows together");
  const results = Array.from({ length: reads }, (): Result => ({ rows: [], count: null }));
  for (const row of rows) (results[Number(row.pop()) - 1] as Result).rows.push(row);
  return results;
}
