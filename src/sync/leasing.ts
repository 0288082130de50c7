import { type Catalog, isWritten, type WrittenRowset } from "../catalog/model.js";
import type { Database, Transaction } from "../executor/database.js";
import type { LeaseKeeper, SyncProvider } from "./provider.js";

export type Providers = ReadonlyMap<string, SyncProvider>;

/** What one keeper guards in one database. */
export interface Post {
  readonly database: Database;
  readonly keeper: LeaseKeeper;
  readonly rowsets: WrittenRowset[];
  /** Whether any lease can be wider than a row. */
  readonly wide: boolean;
  covers(rowset: WrittenRowset): boolean;
}

/** Which leases can stand in the way of which writes. */
export class Leasing {
  readonly posts: readonly Post[];

  constructor(catalog: Catalog, providers: Providers) {
    const leased = [...catalog.rowsets.values()].filter(isWritten).filter(({ target }) => target.lockScopes.length > 0);
    const keeperOf = ({ provider }: WrittenRowset): LeaseKeeper | undefined => providers.get(provider)?.leases;
    this.posts = [...catalog.databases.values()].flatMap((database) =>
      [...new Set(leased.map(keeperOf))].flatMap((keeper) => {
        const rowsets = leased.filter((rowset) => rowset.database === database && keeperOf(rowset) === keeper);
        return keeper && rowsets.length > 0 ? [postOf(database, keeper, rowsets)] : [];
      }),
    );
  }

  over(rowset: WrittenRowset): Post[] {
    return this.posts.filter((post) => post.covers(rowset));
  }
}

function postOf(database: Database, keeper: LeaseKeeper, rowsets: WrittenRowset[]): Post {
  const scopes = new Set(rowsets.flatMap(({ target }) => target.lockScopes));
  const tables = new Set(rowsets.flatMap(({ target }) => target.bases));
  return {
    database,
    keeper,
    rowsets,
    wide: scopes.has("TABLE") || scopes.has("DATABASE"),
    covers: (rowset) =>
      rowset.database === database && (scopes.has("DATABASE") || rowset.target.bases.some((base) => tables.has(base))),
  };
}

export async function enter(post: Post, transaction: Transaction, exclusive = false): Promise<void> {
  if (post.wide) await post.keeper.enter(transaction, exclusive);
}
