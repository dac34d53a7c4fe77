// MIRAX's Index.dat: two tables of linked pages, which say where each picture and record is stored.

import { HistoloomError } from "../core/errors.ts";

export interface MiraxEntry {
  /** Of a level's picture: its place in the grid of base images, row by row. */
  readonly image: number;
  readonly offset: number;
  readonly length: number;
  readonly file: number;
}

const VERSION = "01.02";
/** In 32-bit words. Every entry ends in its offset, length and file. */
const ENTRY_WORDS = { levels: 4, records: 5 };

export class MiraxIndex {
  readonly #bytes: Buffer;
  readonly #roots: number;

  /** Its faults are phrases. */
  constructor(bytes: Uint8Array, slideId: string) {
    this.#bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#roots = VERSION.length + slideId.length;
    if (this.#bytes.toString("latin1", 0, this.#roots) !== VERSION + slideId)
      throw new HistoloomError("corrupt", "its index is of another version, or of another slide");
  }

  list(table: keyof typeof ENTRY_WORDS, position: number): MiraxEntry[] {
    const root = this.#wordAt(this.#roots + (table === "levels" ? 0 : 4));
    const entryBytes = 4 * ENTRY_WORDS[table];
    const entries: MiraxEntry[] = [];
    const seen = new Set<number>();
    for (let page = this.#wordAt(root + 4 * position); page !== 0; page = this.#wordAt(page + 4)) {
      if (seen.has(page) || entries.length * entryBytes > this.#bytes.length)
        throw new HistoloomError("corrupt", "its index forms a loop");
      seen.add(page);
      for (let i = 0, at = page + 8; i < this.#wordAt(page); i++, at += entryBytes) {
        const [offset, length, file] = [12, 8, 4].map((back) =>
          this.#wordAt(at + entryBytes - back),
        );
        entries.push({ image: this.#wordAt(at), offset, length, file });
      }
    }
    return entries;
  }

  #wordAt(at: number): number {
    if (at + 4 <= this.#bytes.length) return this.#bytes.readUInt32LE(at);
    throw new HistoloomError("corrupt", "its index is cut short");
  }
}
