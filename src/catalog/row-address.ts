import type { Table, TableColumn } from "../dialects/inspector.js";
import type { SqlContext } from "./custom-sql.js";
import { allDefined, findByName } from "./lookup.js";
import type { BaseTable, Column, Rowset, WriteTarget } from "./model.js";
import { type Origin, type Origins, originsOfTable } from "./origins.js";
import { areUnique, isPartOfUniqueKey, naturalKey } from "./table-keys.js";

export interface Addressing extends Pick<WriteTarget, "address" | "isKeyShared" | "own" | "base"> {
  /** The columns that are named like one of the table's, and come from somewhere else. */
  readonly foreign: ReadonlySet<Column>;
}

/** How a rowset's rows are found in the table that is written for it, and which of its columns are that table's. */
export async function addressingOf(
  rowset: Rowset,
  origins: Origins,
  table: Table,
  key: readonly TableColumn[],
  { metadata }: SqlContext,
): Promise<Addressing> {
  const inTable = await originsOfTable(table, metadata);
  const reading = origins.get(rowset.key[0]?.name ?? "")?.reading;
  const own = new Map<Column, TableColumn>();
  const foreign = new Set<Column>();
  for (const column of rowset.columns) {
    const namesake = findByName(table.columns, column.name);
    const [here, there] = [origins.get(column.name), namesake && inTable.get(namesake.name)];
    if (!namesake) continue;
    if (table === rowset.table) own.set(column, namesake);
    else if (!here || !there) continue;
    else if (!isSameColumn(here, there) || here.reading !== (reading ?? here.reading)) foreign.add(column);
    else if (namesake.type.kind === column.stored.kind) own.set(column, namesake);
  }

  const under = inTable.get(key[0]?.name ?? "")?.table;
  const inBase = (column: TableColumn): TableColumn | undefined => {
    const origin = inTable.get(column.name);
    return origin && origin.table === under ? under.columns.find(({ name }) => name === origin.column) : undefined;
  };
  const keyNames = key.map((column) => inBase(column)?.name ?? "");
  const primary = under && naturalKey(under)?.columns;
  const shown = primary && allDefined(primary.map((name) => table.columns.find((each) => inBase(each)?.name === name)));
  const address = !shown || shown.every((column) => key.includes(column)) ? key : shown;
  const isKeyShared = Boolean(under && shown && !areUnique(under, keyNames) && isPartOfUniqueKey(under, keyNames));

  const baseAddress = allDefined(address.map(inBase));
  const isReadable = under === table || under?.isRestricted !== true;
  const base: BaseTable | undefined =
    under && baseAddress && isReadable
      ? {
          quoted: metadata.quote(under),
          address: baseAddress,
          own: new Map(
            [...own].flatMap(([column, there]) => (inBase(there) ? [[column, inBase(there) as TableColumn]] : [])),
          ),
        }
      : undefined;
  return { address, isKeyShared, own, foreign, base };
}

function isSameColumn(one: Origin, other: Origin): boolean {
  return one.table === other.table && one.column === other.column;
}
