// Binary codes on disk, in lists around centres (an inverted file). A query reads only the lists of
// its nearest centres, up to a fixed number of codes, so its cost barely grows with the file.
//
// The file is the centres and then their lists, all as records: a code, and two 32-bit numbers. A
// centre's numbers are its list's first record and length; a member's are its owner and its row.

import { readSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { HistoloomError } from "../core/errors.ts";
import { withKernels } from "../core/kernels.ts";
import { explainFileErrors } from "../storage/file-errors.ts";

export const CODE_BITS = 1024;
export const CODE_BYTES = CODE_BITS / 8;
export const RECORD_BYTES = CODE_BYTES + 8;

/** The codes that a query compares, unless its filter leaves too few. */
export const CODES_PER_QUERY = 16_384;
const NEAREST_LISTS = 128;
/** A chunk stays in the processor's cache between being read and being compared. */
const CHUNK_RECORDS = 1024;

export interface ListsShape {
  /** None, if there are too few codes to gain by them. */
  readonly centres: number;
  readonly codes: number;
}

export interface Neighbour {
  readonly owner: number;
  readonly row: number;
  /** In bits. */
  readonly distance: number;
}

export interface CodeQuery {
  readonly count: number;
  /** Compare every code. */
  readonly exact?: boolean;
  accepts?(owner: number): boolean;
}

/** Copies records, from the one at `first`, until the target is full. */
type RecordReader = (target: Uint8Array, first: number) => void;

type Span = readonly [first: number, length: number];

/** The nearest accepted records of some spans, in order. */
function scan(
  code: Uint8Array,
  read: RecordReader,
  spans: Iterable<Span>,
  { count, accepts }: CodeQuery,
): Neighbour[] {
  const nearest: Neighbour[] = [];
  const limit = (): number =>
    nearest.length < count ? CODE_BITS + 1 : nearest[count - 1].distance;
  withKernels((kernels, scratch) => {
    const [query, chunk, list] = [
      scratch.put(code),
      scratch.reserve(CHUNK_RECORDS * RECORD_BYTES),
      scratch.reserve(8 * CHUNK_RECORDS),
    ];
    const bytes = scratch.view(Uint8Array, chunk, CHUNK_RECORDS * RECORD_BYTES);
    const words = scratch.view(Int32Array, chunk, bytes.length / 4);
    const found = scratch.view(Int32Array, list, 2 * CHUNK_RECORDS);
    for (const [start, length] of spans) {
      for (let first = start; first < start + length; first += CHUNK_RECORDS) {
        const records = Math.min(CHUNK_RECORDS, start + length - first);
        read(bytes.subarray(0, records * RECORD_BYTES), first);
        const hits = kernels.scanCodes(query, chunk, records, limit(), list);
        for (let hit = 0; hit < hits; hit++) {
          const at = (found[2 * hit] * RECORD_BYTES + CODE_BYTES) / 4;
          const distance = found[2 * hit + 1];
          if (distance >= limit() || accepts?.(words[at]) === false) continue;
          let place = Math.min(nearest.length, count - 1);
          for (; place > 0 && nearest[place - 1].distance > distance; place--)
            nearest[place] = nearest[place - 1];
          nearest[place] = { owner: words[at], row: words[at + 1], distance };
        }
      }
    }
  });
  return nearest;
}

export class CodeLists {
  readonly #file: FileHandle;
  readonly #shape: ListsShape;

  private constructor(file: FileHandle, shape: ListsShape) {
    this.#file = file;
    this.#shape = shape;
  }

  static async open(path: string, shape: ListsShape): Promise<CodeLists> {
    const file = await explainFileErrors("read", path, () => open(path, "r"));
    if ((await file.stat()).size === (shape.centres + shape.codes) * RECORD_BYTES)
      return new CodeLists(file, shape);
    await file.close();
    throw new HistoloomError(
      "corrupt",
      `${path} has the wrong size. Delete it, and add to the index to rebuild it.`,
    );
  }

  /** Nearest first. */
  nearest(code: Uint8Array, query: CodeQuery): Neighbour[] {
    const { centres, codes } = this.#shape;
    const read: RecordReader = (target, first) =>
      void readSync(this.#file.fd, target, 0, target.length, first * RECORD_BYTES);
    if (centres > 0 && !query.exact) {
      const spans: Span[] = [];
      let compared = 0;
      for (const { owner: first, row: length } of scan(code, read, [[0, centres]], {
        count: NEAREST_LISTS,
      })) {
        if (compared >= CODES_PER_QUERY) break;
        spans.push([first, length]);
        compared += length;
      }
      const found = scan(code, read, spans, query);
      if (found.length === query.count) return found;
    }
    return scan(code, read, [[centres, codes]], query);
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
