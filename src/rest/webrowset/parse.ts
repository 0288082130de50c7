import { SaxesParser } from "saxes";
import { badInput, GatewayError, messageOf } from "../../common/errors.js";

const ROW_KINDS = ["currentRow", "modifyRow", "insertRow", "deleteRow"] as const;
const DEEPEST = 8;

export interface Cell {
  readonly original: string | null;
  /** Undefined if it was not edited. */
  updated?: string | null;
}

export interface XmlRow {
  readonly kind: (typeof ROW_KINDS)[number];
  readonly cells: Cell[];
}

export interface XmlDocument {
  readonly columns: readonly string[];
  readonly rows: readonly XmlRow[];
}

function decode(bytes: Buffer): string {
  const declared = /^<\?xml[^>]*encoding=["']([\w.-]+)/.exec(bytes.subarray(0, 100).toString("latin1"))?.[1];
  const marked = { fffe: "utf-16le", feff: "utf-16be", "3c00": "utf-16le", "003c": "utf-16be" }[
    bytes.subarray(0, 2).toString("hex")
  ];
  const encoding = marked ?? declared ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw badInput(`The document is not valid ${encoding.toUpperCase()}.`);
  }
}

/** Reads a WebRowSet document. The JDK writes an edit as `updateRow`, and the published schema as `updateValue`. */
export function parseWebRowSet(bytes: Buffer): XmlDocument {
  const parser = new SaxesParser({ xmlns: true });
  const columns: string[] = [];
  const rows: XmlRow[] = [];
  const path: string[] = [];
  let text: string | null = "";
  const refuse = (why: string): never => {
    throw badInput(`The document is no WebRowSet: ${why}, at line ${parser.line}.`);
  };
  const append = (more: string): void => {
    if (text !== null) text += more;
  };
  let isMarked = false;

  parser.on("doctype", () => refuse("it has a DOCTYPE"));
  parser.on("text", (more) => isMarked || append(more));
  parser.on("cdata", append);
  parser.on("opentag", ({ local: name }) => {
    const depth = path.push(name);
    if (depth > DEEPEST || (depth === 1 && name !== "webRowSet")) refuse(`it has <${name}>`);
    if (path[1] !== "data" || depth < 5) [text, isMarked] = ["", false];
    if (path[1] !== "data" || depth < 3) return;
    const kind = ROW_KINDS.find((candidate) => candidate === name);
    if (depth === 3 && kind) rows.push({ kind, cells: [] });
    else if (depth === 5 && (name === "null" || name === "emptyString"))
      [text, isMarked] = [name === "null" ? null : "", true];
    else if (depth !== 4 || !["columnValue", "updateRow", "updateValue"].includes(name))
      refuse(`its data has <${name}>`);
  });
  parser.on("closetag", ({ local: name }) => {
    const cells = rows.at(-1)?.cells ?? [];
    if (path[1] === "metadata" && name === "column-name") columns.push(String(text).trim());
    else if (path[1] === "data" && path.length === 4 && name === "columnValue") cells.push({ original: text });
    else if (path[1] === "data" && path.length === 4)
      (cells.at(-1) ?? refuse(`<${name}> comes before any <columnValue>`)).updated = text;
    else if (path[1] === "data" && path.length === 3 && cells.length !== columns.length) {
      refuse(`a row has ${cells.length} values, and the metadata ${columns.length} columns`);
    }
    path.pop();
  });
  try {
    parser.write(decode(bytes)).close();
  } catch (error) {
    throw error instanceof GatewayError ? error : badInput(`The document is not well-formed XML: ${messageOf(error)}`);
  }
  return { columns, rows };
}
