// The features of an index's patches. A row is a corner, as two 32-bit numbers, and a byte for each
// feature. Only a vector's direction counts, so its scale is not kept.

import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import type { Patch } from "../encoders/patches.ts";
import { normalise } from "../stats/matrices.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { openFile } from "../storage/file.ts";
import { ResourcePool } from "../storage/resource-pool.ts";
import { DATA, type Entry } from "./manifest.ts";

const CORNER_BYTES = 8;
const OPEN_FILES = 64;
const ROWS_AT_ONCE = 2048;

function levelsOf(vector: Float32Array): Int8Array {
  let largest = 0;
  for (let i = 0; i < vector.length; i++) largest = Math.max(largest, Math.abs(vector[i]));
  const levels = new Int8Array(vector.length);
  for (let i = 0; i < vector.length; i++) levels[i] = Math.round((127 * vector[i]) / largest);
  return levels;
}

/** A query is rounded as the archive was, so that an image is at distance 0 from itself. */
export function asStored(vector: Float32Array): Float32Array {
  return normalise(new Float32Array(levelsOf(vector)));
}

export function encodePatches(patches: readonly Patch[], width: number): Uint8Array {
  const bytes = Buffer.alloc(patches.length * (CORNER_BYTES + width));
  for (const [row, { corner, vector }] of patches.entries()) {
    const at = row * (CORNER_BYTES + width);
    bytes.writeInt32LE(corner[0], at);
    bytes.writeInt32LE(corner[1], at + 4);
    bytes.set(levelsOf(vector), at + CORNER_BYTES);
  }
  return bytes;
}

export class VectorFiles {
  readonly #folder: string;
  readonly #rowBytes: number;
  readonly #files = new ResourcePool<ByteSource>(OPEN_FILES);

  constructor(index: string, width: number) {
    this.#folder = join(index, DATA);
    this.#rowBytes = CORNER_BYTES + width;
  }

  /** Some of an entry's patches, with unit vectors. */
  async read({ file, firstRow }: Entry, first: number, count: number): Promise<Patch[]> {
    const [path, size] = [join(this.#folder, file), this.#rowBytes];
    const bytes = await this.#files.use(
      file,
      () => openFile(path),
      (source) => source.read((firstRow + first) * size, count * size),
    );
    if (bytes.length < count * size)
      throw new HistoloomError(
        "corrupt",
        `${path} is truncated. Remove its slides from the index, and add them again.`,
      );
    const view = new DataView(bytes.buffer, bytes.byteOffset);
    return Array.from({ length: count }, (_, row) => ({
      corner: [view.getInt32(row * size, true), view.getInt32(row * size + 4, true)],
      vector: normalise(
        new Float32Array(
          new Int8Array(
            bytes.buffer,
            bytes.byteOffset + row * size + CORNER_BYTES,
            size - CORNER_BYTES,
          ),
        ),
      ),
    }));
  }

  /** All patches of some entries, in batches. */
  async *batches(
    entries: Iterable<Entry>,
  ): AsyncGenerator<(Patch & { entry: Entry; row: number })[]> {
    let batch: (Patch & { entry: Entry; row: number })[] = [];
    for (const entry of entries) {
      for (let first = 0; first < entry.patches; first += ROWS_AT_ONCE) {
        const patches = await this.read(
          entry,
          first,
          Math.min(ROWS_AT_ONCE, entry.patches - first),
        );
        batch.push(...patches.map((patch, i) => ({ ...patch, entry, row: first + i })));
        if (batch.length < ROWS_AT_ONCE) continue;
        yield batch;
        batch = [];
      }
    }
    if (batch.length > 0) yield batch;
  }

  /** At most `count` vectors, evenly spaced through the entries' patches. */
  async sample(entries: readonly Entry[], count: number): Promise<Float32Array[]> {
    const step = Math.max(1, patchesIn(entries) / count);
    const vectors: Float32Array[] = [];
    let position = step / 2;
    for (const entry of entries) {
      for (; position < entry.patches; position += step)
        vectors.push((await this.read(entry, Math.floor(position), 1))[0].vector);
      position -= entry.patches;
    }
    return vectors;
  }

  close(): Promise<void> {
    return this.#files.close();
  }
}

export function patchesIn(entries: readonly Entry[]): number {
  return entries.reduce((total, { patches }) => total + patches, 0);
}
