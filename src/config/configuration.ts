import type { Auth } from "./auth.js";
import type { ConnectionDescription } from "./connection.js";
import type { ByName, RowsetDescription, StatementDescription } from "./descriptions.js";
import type { Origin } from "./problems.js";
import type { Settings } from "./schemas.js";

export interface Configuration {
  /** What relative paths start from. */
  readonly directory: string;
  readonly origin: Origin;
  readonly settings: Settings;
  /** Undefined without `auth`, and with `auth: none`. */
  readonly auth: Auth | undefined;
  /** Operations by their ids. If it is set, no others run. */
  readonly trustedDocuments: ReadonlyMap<string, string> | undefined;
  readonly connections: ByName<ConnectionDescription>;
  readonly rowsets: ByName<RowsetDescription>;
  readonly statements: ByName<StatementDescription>;
  /** GraphiQL's first tabs. */
  readonly tabs: readonly string[];
  /** Every file that was read. */
  readonly files: readonly string[];
}
