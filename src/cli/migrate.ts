import { messageOf, StartupError } from "../common/errors.js";
import { rootCause } from "../common/log.js";
import { assemble } from "../runtime/assemble.js";
import { migrate as migrateStore, problemOf } from "../sync/leases/readiness.js";

export async function migrate(file: string): Promise<void> {
  const { synchronizer, close } = await assemble(file, {}, "migrate");
  try {
    const { stores } = synchronizer.leasing;
    if (stores.length === 0) console.log("Nothing to do: no rowset has a grade that takes leases.");
    for (const store of stores) {
      const failed = (reason: string): StartupError =>
        new StartupError(`cannot migrate connection "${store.database.name}": ${reason}`);
      const migrated = await migrateStore(store).catch((error: unknown) =>
        Promise.reject(failed(messageOf(rootCause(error)))),
      );
      const reason = await problemOf(store);
      if (reason) throw failed(reason);
      console.log(
        `The lease table of connection "${store.database.name}" ${migrated ? "is now ready" : "was already up to date"}.`,
      );
    }
  } finally {
    await close();
  }
}
