import { randomUUID } from "node:crypto";
import { open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";

/** Takes all the batches as fast as they come, into a temporary file, and then gives them as they are wanted. */
export async function* spooled<T>(batches: AsyncIterable<T>): AsyncGenerator<T> {
  const path = join(tmpdir(), `rowgate-${randomUUID()}`);
  const file = await open(path, "ax+", 0o600);
  try {
    // It stays open, and no crash can leave it behind.
    await rm(path);
    const lengths: number[] = [];
    for await (const batch of batches) {
      const bytes = serialize(batch);
      await file.appendFile(bytes);
      lengths.push(bytes.length);
    }
    let position = 0;
    for (const length of lengths) {
      yield deserialize((await file.read(Buffer.alloc(length), 0, length, position)).buffer);
      position += length;
    }
  } finally {
    await file.close();
  }
}
