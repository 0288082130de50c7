import { SaxesParser } from "saxes";
import { badInput, GatewayError, messageOf } from "../../common/errors.js";
import { type Limits, limitExceeded } from "../../common/limits.js";
import { nextTurn } from "../../common/scheduling.js";

const ROW_KINDS = ["currentRow", "modifyRow", "insertRow", "deleteRow"] as const;
const DEEPEST = 8;
/** Other requests run in between. */
const CHARACTERS_PER_TURN = 256 * 1024;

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

function isChange({ kind, cells }: XmlRow): boolean {
  const isEdited = cells.some(({ original, updated }) => updated !== undefined && updated !== original);
  return isEdited || kind === "insertRow" || kind === "deleteRow";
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
export async function parseWebRowSet(bytes: Buffer, limits: Limits): Promise<XmlDocument> {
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
  let changes = 0;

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
    const row = path[1] === "data" && path.length === 3 ? rows.at(-1) : undefined;
    if (row && isChange(row) && ++changes > limits.changes)
      throw limitExceeded(limits, "changes", "The document has too many changes");
    path.pop();
  });
  try {
    const xml = decode(bytes);
    for (let at = 0; at < xml.length; at += CHARACTERS_PER_TURN) {
      if (at > 0) await nextTurn();
      parser.write(xml.slice(at, at + CHARACTERS_PER_TURN));
    }
    parser.close();
  } catch (error) {
    throw error instanceof GatewayError ? error : badInput(`The document is not well-formed XML: ${messageOf(error)}`);
  }
  return { columns, rows };
}
