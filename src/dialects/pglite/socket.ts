import { Duplex } from "node:stream";
import type { PGlite } from "@electric-sql/pglite";

function message(type: string, body: Buffer): Buffer {
  const header = Buffer.from(`${type}    `);
  header.writeInt32BE(body.length + 4, 1);
  return Buffer.concat([header, body]);
}

const WELCOME = Buffer.concat([message("R", Buffer.alloc(4)), message("Z", Buffer.from("I"))]);
const RESET = ["rollback", "discard all"].map((text) => message("Q", Buffer.from(`${text}\0`)));
const HELD_BYTES = 64 * 1024;
const TERMINATE = "X".charCodeAt(0);

/** Stands in for a network socket, so that pg and all of the PostgreSQL dialect serve PGlite too. */
export class EmbeddedSocket extends Duplex {
  private greeted = false;

  constructor(private readonly database: PGlite) {
    super();
  }

  connect(): void {
    process.nextTick(() => this.emit("connect"));
  }

  setNoDelay(): void {}
  ref(): void {}
  unref(): void {}
  override _read(): void {}

  override _writev(chunks: { chunk: Buffer }[], done: (error?: Error) => void): void {
    const request = Buffer.concat(chunks.map(({ chunk }) => chunk));
    if (this.greeted && request[0] === TERMINATE) {
      this.destroy();
      return;
    }
    this.database
      .runExclusive(() => this.answer(request))
      .then((reply) => {
        // PGlite never yields by itself, and a long run of statements would starve the event loop.
        setImmediate(() => {
          this.push(reply);
          done();
        });
      }, done);
  }

  private async answer(request: Buffer): Promise<Buffer> {
    if (this.greeted) return this.run(request);
    // There is one backend. A new connection must not inherit what the last one left open.
    this.greeted = true;
    for (const statement of RESET) await this.run(statement);
    return WELCOME;
  }

  /**
   * Gives the end of the reply. The rest of a long one is passed on as it is made, so that its reader can
   * give up. `execProtocolRaw` would keep a parsed copy of every reply for good.
   */
  private async run(request: Buffer): Promise<Buffer> {
    let held: Buffer[] = [];
    let heldBytes = 0;
    const onRawData = (bytes: Uint8Array): void => {
      if (this.destroyed) return;
      if (heldBytes > HELD_BYTES) {
        this.push(Buffer.concat(held));
        [held, heldBytes] = [[], 0];
      }
      held.push(Buffer.from(bytes));
      heldBytes += bytes.length;
    };
    await this.database.execProtocolRawStream(request, { onRawData });
    return Buffer.concat(held);
  }
}
