import { messageOf, StartupError } from "../common/errors.js";
import { rootCause } from "../common/log.js";
import { assemble } from "../runtime/assemble.js";
import { migrate as migratePost, unreadiness } from "../sync/leases/readiness.js";

export async function migrate(file: string): Promise<void> {
  const { synchronizer, close } = await assemble(file, {}, "migrate");
  try {
    const { posts } = synchronizer.leasing;
    if (posts.length === 0) console.log("Nothing to do: no rowset has a grade that takes leases.");
    for (const post of posts) {
      const failed = (reason: string): StartupError =>
        new StartupError(`cannot migrate connection "${post.database.name}": ${reason}`);
      const migrated = await migratePost(post).catch((error: unknown) =>
        Promise.reject(failed(messageOf(rootCause(error)))),
      );
      const reason = await unreadiness(post);
      if (reason) throw failed(reason);
      console.log(
        `The lease table of connection "${post.database.name}" ${migrated ? "is now ready" : "was already up to date"}.`,
      );
    }
  } finally {
    await close();
  }
}
