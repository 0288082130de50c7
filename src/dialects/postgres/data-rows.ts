import { EventEmitter } from "node:events";
import type pg from "pg";

const DATA_ROW = 0x44;
/** A message starts with its type, and with a length that counts itself. */
const HEADER_BYTES = 5;
/** V8 copies a shorter part of a string. A longer one would keep the whole chunk alive. */
const COPIED_BELOW = 13;

interface Listening {
  attachListeners(stream: EventEmitter): void;
}

/**
 * A client whose data rows are read here, and all its other messages by pg. pg makes a native call for each
 * value, which for short values such as keys takes longer than all the rest of their way.
 */
export function withQuickRows(Client: typeof pg.Client): typeof pg.Client {
  return class extends Client {
    constructor(config?: string | pg.ClientConfig) {
      super(config);
      const connection = this.connection as pg.Connection & Listening;
      const attach = connection.attachListeners.bind(connection);
      connection.attachListeners = (stream) => {
        const rest = new EventEmitter();
        const onRow = (fields: (string | null)[]): void => void connection.emit("dataRow", { name: "dataRow", fields });
        attach(rest);
        stream.on(
          "data",
          splitter(onRow, (bytes) => rest.emit("data", bytes)),
        );
        stream.on("end", () => rest.emit("end"));
      };
    }
  };
}

/** Tells of rows and of other bytes in their order. A row that the chunk does not hold whole counts as other bytes. */
function splitter(
  onRow: (fields: (string | null)[]) => void,
  onOther: (bytes: Buffer) => void,
): (chunk: Buffer) => void {
  let halfHeader: Buffer | undefined;
  /** What the last chunk's last message still lacks. */
  let owed = 0;
  return (arrived) => {
    const chunk = halfHeader ? Buffer.concat([halfHeader, arrived]) : arrived;
    let text: string | undefined;
    let told = 0;
    let at = owed;
    while (at + HEADER_BYTES <= chunk.length) {
      const end = at + 1 + chunk.readUInt32BE(at + 1);
      if (chunk[at] === DATA_ROW && end <= chunk.length) {
        if (told < at) onOther(chunk.subarray(told, at));
        text ??= chunk.toString("latin1");
        onRow(fieldsAt(chunk, text, at + HEADER_BYTES));
        told = end;
      }
      at = end;
    }
    owed = Math.max(0, at - chunk.length);
    halfHeader = at < chunk.length ? chunk.subarray(at) : undefined;
    if (told < Math.min(at, chunk.length)) onOther(chunk.subarray(told, at));
  };
}

/** `text` has a character for each byte of the chunk. */
function fieldsAt(chunk: Buffer, text: string, start: number): (string | null)[] {
  const fields = new Array<string | null>(chunk.readUInt16BE(start));
  let at = start + 2;
  for (let i = 0; i < fields.length; i++) {
    const length = chunk.readInt32BE(at);
    const end = at + 4 + Math.max(0, length);
    if (length < 0) fields[i] = null;
    else if (length < COPIED_BELOW && isAscii(chunk, at + 4, end)) fields[i] = text.slice(at + 4, end);
    else fields[i] = chunk.toString(undefined, at + 4, end);
    at = end;
  }
  return fields;
}

function isAscii(chunk: Buffer, start: number, end: number): boolean {
  let bits = 0;
  for (let at = start; at < end; at++) bits |= chunk[at] as number;
  return bits < 0x80;
}
