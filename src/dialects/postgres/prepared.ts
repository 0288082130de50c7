import { LRUCache } from "lru-cache";

const MOST_STATEMENTS = 200;
/** Bounds the server's memory too, which grows with a statement's text. */
const MOST_CHARACTERS = 2_000_000;

let lastName = 0;

/** The named statements of one connection. The least recently used are closed. */
export class PreparedStatements {
  private closing: string[] = [];
  private readonly names = new LRUCache<string, string>({
    max: MOST_STATEMENTS,
    maxSize: MOST_CHARACTERS,
    sizeCalculation: (_name, text) => Math.min(text.length, MOST_CHARACTERS),
    dispose: (name) => this.close(name),
  });

  constructor(private generation: number) {}

  static newName(): string {
    return `rowgate_${++lastName}`;
  }

  nameOf(text: string): string | undefined {
    return this.names.get(text);
  }

  add(text: string, name: string): void {
    this.names.set(text, name);
  }

  close(name: string): void {
    this.closing.push(name);
  }

  /** Drops every statement if the pool has moved to a new generation. */
  catchUp(generation: number): void {
    if (generation !== this.generation) this.names.clear();
    this.generation = generation;
  }

  takeClosing(): string[] {
    return this.closing.splice(0);
  }
}
