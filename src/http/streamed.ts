import type { Reply } from "./messages.js";

interface StreamFormat<T> {
  readonly head: string;
  line(item: T): string;
  readonly tail: string;
}

/** A reply that is made as the client takes it. The first batch is read first, so that a refusal still has its status. */
export async function streamed<T>(
  type: string,
  batches: AsyncGenerator<T[]>,
  { head, line, tail }: StreamFormat<T>,
): Promise<Reply> {
  let isDone = false;
  const stop = async (): Promise<IteratorResult<string>> => {
    isDone = true;
    await batches.return(undefined);
    return { done: true, value: undefined };
  };
  const read = async (): Promise<string> => {
    try {
      const batch = await batches.next();
      isDone = batch.done === true;
      return batch.done ? tail : batch.value.map(line).join("");
    } catch (error) {
      await stop();
      throw error;
    }
  };
  const waiting = [head + (await read())];
  const chunks: AsyncIterator<string> = {
    async next() {
      if (waiting.length === 0 && isDone) return stop();
      return { value: waiting.pop() ?? (await read()) };
    },
    return: stop,
  };
  return {
    status: 200,
    headers: { "content-type": `${type}; charset=utf-8` },
    body: { [Symbol.asyncIterator]: () => chunks },
  };
}
