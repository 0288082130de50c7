import type { ByName, RowsetDescription } from "../config/descriptions.js";
import type { Place, Problems } from "../config/problems.js";
import { suggest } from "../config/suggest.js";
import { camelCase } from "../naming.js";
import { conversion } from "../values/convert.js";
import { typeLabel } from "../values/types.js";
import { complete, findColumn } from "./lookup.js";
import type { Column, ColumnPair, Reference, Rowset } from "./model.js";

/** Finds a rowset or a connection. One that is described but faulty has its own problem, and gets no second. */
export function findNamed<T>(
  all: ByName<T>,
  what: string,
  name: string,
  place: Place,
  problems: Problems,
): T | undefined {
  if (!all.has(name)) problems.error(place, `there is no ${what} "${name}"`, suggest(name, all.keys()));
  return all.get(name);
}

export function buildReferences(
  from: Rowset,
  description: RowsetDescription,
  rowsets: ByName<Rowset>,
  problems: Problems,
): Reference[] {
  return Object.entries(description.references ?? {}).flatMap(([written, reference]): Reference[] => {
    const at = (...path: string[]): Place => description.origin.place("references", written, ...path);
    const name = /^[a-z][A-Za-z\d]*$/.test(written) ? written : camelCase(written);
    const matches = Object.entries(reference.match);
    if (!name)
      problems.error(at(), `reference "${written}" gives no valid GraphQL name`, "Start it with a letter from A to Z.");
    if (matches.length === 0)
      problems.error(
        at("match"),
        `reference "${written}" matches no columns`,
        "Write match: { column_here: column_there }.",
      );
    const to = findNamed(rowsets, "rowset", reference.to, at("to"), problems);
    if (!name || !to) return [];
    const pairs = complete(
      matches.map(([here, there]) => {
        const place = at("match", here);
        const left = findColumn(from.columns, here, `rowset ${from.name}`, place, problems);
        const right = findColumn(to.columns, there, `rowset ${to.name}`, place, problems);
        return left && right && pairColumns(left, right, place, problems);
      }),
    );
    return pairs
      ? [{ name, description: reference.description, place: at(), to, many: reference.many ?? false, pairs }]
      : [];
  });
}

export function pairColumns(from: Column, to: Column, place: Place, problems: Problems): ColumnPair | undefined {
  const convert = conversion(from.stored, to.stored);
  if (!convert || !to.stored.comparable || from.stored.list) {
    const cause = `"${from.name}" (${typeLabel(from.stored)}) cannot be matched with "${to.name}" (${typeLabel(to.stored)})`;
    return problems.error(place, cause, "Match columns of like types, or cast one in SQL.");
  }
  const isAlike = from.stored.sqlName === to.stored.sqlName && from.stored.kind === to.stored.kind;
  return { from, to, convert: isAlike && from.stored.range?.[0] === to.stored.range?.[0] ? undefined : convert };
}
