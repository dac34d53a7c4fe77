import type { Scratch } from "../core/kernels.ts";

/**
 * The latest few rows of a plane, in the kernels' memory. Filters slide it down an image, so they
 * work in the processor's cache and never hold a second copy of the whole.
 */
export class RowWindow {
  /** What the offsets count from. */
  readonly base: number;
  readonly #scratch: Scratch;
  readonly #rowBytes: number;
  readonly #count: number;
  readonly #offsets: number;
  readonly #fill: (row: number, address: number) => void;
  #next = -Infinity;

  /**
   * @param length Floats in a row. What follows them is zero.
   * @param fill Writes a row, when it is first needed.
   */
  constructor(
    scratch: Scratch,
    length: number,
    count: number,
    fill: (row: number, address: number) => void,
  ) {
    // An odd number of cache lines, or a power-of-two width would put every row in the same few.
    this.#rowBytes = 64 * ((Math.ceil(length / 16) + 1) | 1);
    this.#count = count;
    this.#scratch = scratch;
    this.#fill = fill;
    this.base = scratch.zeroed(count * this.#rowBytes);
    this.#offsets = scratch.reserve(4 * count);
  }

  /** Moves on to the rows from `first`, and gives the address of a table of their byte offsets. */
  from(first: number): number {
    const count = this.#count;
    const offsets = this.#scratch.view(Int32Array, this.#offsets, count);
    for (let i = 0, row = first; i < count; i++, row++) {
      offsets[i] = (((row % count) + count) % count) * this.#rowBytes;
      if (row >= this.#next) this.#fill(row, this.base + offsets[i]);
    }
    this.#next = first + count;
    return this.#offsets;
  }
}
