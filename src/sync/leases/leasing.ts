import { isWritten, type Rowset, type WrittenRowset } from "../../catalog/model.js";
import { qualifiedName } from "../../catalog/survey.js";
import type { Database } from "../../executor/database.js";
import type { Transaction } from "../../executor/transaction.js";
import type { LeaseKeeper, SyncProvider } from "../provider.js";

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

  constructor(rowsets: readonly Rowset[], providers: Providers) {
    const leased = rowsets.filter(isWritten).filter(({ target }) => target.lockScopes.length > 0);
    const keeperOf = ({ provider }: WrittenRowset): LeaseKeeper | undefined => providers.get(provider)?.leases;
    this.posts = [...new Set(leased.map(({ database }) => database))].flatMap((database) =>
      [...new Set(leased.map(keeperOf))].flatMap((keeper) => {
        const own = leased.filter((rowset) => rowset.database === database && keeperOf(rowset) === keeper);
        return keeper && own.length > 0 ? [postOf(database, keeper, own)] : [];
      }),
    );
  }

  over(rowset: WrittenRowset): Post[] {
    return this.posts.filter((post) => post.covers(rowset));
  }
}

function postOf(database: Database, keeper: LeaseKeeper, rowsets: WrittenRowset[]): Post {
  const scopes = new Set(rowsets.flatMap(({ target }) => target.lockScopes));
  const tables = new Set(rowsets.flatMap(({ target }) => target.bases.map(qualifiedName)));
  return {
    database,
    keeper,
    rowsets,
    wide: scopes.has("TABLE") || scopes.has("DATABASE"),
    covers: (rowset) =>
      rowset.database === database &&
      (scopes.has("DATABASE") || rowset.target.bases.some((base) => tables.has(qualifiedName(base)))),
  };
}

export async function enter(post: Post, transaction: Transaction, exclusive = false): Promise<void> {
  if (post.wide) await post.keeper.enter(transaction, exclusive);
}
