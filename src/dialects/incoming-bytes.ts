import type { Readable } from "node:stream";

type Listener = (bytes: number) => void;

const watched = new WeakMap<Readable, { listener: Listener | undefined }>();

/**
 * Counting on the socket costs nothing for each row, and also stops a single value that is too large for a
 * string. A socket has one listener at a time, and none after `undefined`.
 */
export function watchBytes(socket: Readable, listener: Listener | undefined): void {
  const known = watched.get(socket);
  if (known) known.listener = listener;
  else if (listener) {
    const slot: { listener: Listener | undefined } = { listener };
    watched.set(socket, slot);
    socket.prependListener("data", ({ length }: Buffer) => slot.listener?.(length));
  }
}
