// A slide's classes, held as runs, so that memory follows the outlines and not the area.

import { boundsOf, type Rect, type Size } from "../core/geometry.ts";
import { createMask, type Mask } from "../core/raster.ts";

/** A run is one number: its first column times this, plus its value. */
const VALUES = 256;

/** Values from 0, which stands for what was not segmented, to 255. */
export class ClassMap implements Size {
  readonly width: number;
  readonly height: number;
  /** Level-0 pixels along the side of one of its own. */
  readonly downsample: number;
  /** Each run lasts until the next. The last of a row has the value 0. */
  readonly #rows: (number[] | undefined)[] = [];

  constructor(slide: Size, downsample: number) {
    this.width = Math.ceil(slide.width / downsample);
    this.height = Math.ceil(slide.height / downsample);
    this.downsample = downsample;
  }

  /** Within any row, pieces must come from left to right. */
  add({ data, width, height }: Mask, left: number, top: number): void {
    for (let y = 0; y < height; y++) {
      const runs = this.#rows[top + y] ?? [];
      this.#rows[top + y] = runs;
      if (runs.at(-1) === left * VALUES) runs.pop();
      let value = (runs.at(-1) ?? 0) % VALUES;
      for (let x = 0, pixel = y * width; x < width; x++, pixel++) {
        if (data[pixel] === value) continue;
        value = data[pixel];
        runs.push((left + x) * VALUES + value);
      }
      if (value !== 0) runs.push((left + width) * VALUES);
    }
  }

  /** The pixels of each value but 0. */
  counts(): Float64Array {
    const counts = new Float64Array(VALUES);
    for (const runs of this.#rows) {
      for (let i = 1; runs && i < runs.length; i++)
        counts[runs[i - 1] % VALUES] +=
          Math.floor(runs[i] / VALUES) - Math.floor(runs[i - 1] / VALUES);
    }
    return counts.fill(0, 0, 1);
  }

  /**
   * A window of the slide at any scale. Each pixel takes the value under its centre, through `table`.
   * Undefined if that would be 0 everywhere.
   */
  read(rect: Rect, downsample: number, table: ArrayLike<number>): Mask | undefined {
    const step = downsample / this.downsample;
    const columnOf = (run: number): number =>
      Math.max(0, Math.ceil(Math.floor(run / VALUES) / step - 0.5) - rect.x);
    let result: Mask | undefined;
    for (let y = 0, previous = -1; y < rect.height; y++) {
      const [row, start] = [Math.floor((rect.y + y + 0.5) * step), y * rect.width];
      const runs = this.#rows[row] ?? [];
      if (row === previous) result?.data.copyWithin(start, start - rect.width, start);
      else {
        for (let i = firstBeyond(runs, (rect.x + 0.5) * step); i < runs.length; i++) {
          const [from, to] = [columnOf(runs[i - 1]), Math.min(rect.width, columnOf(runs[i]))];
          if (from >= rect.width) break;
          const value = table[runs[i - 1] % VALUES];
          if (value === 0) continue;
          result ??= createMask(rect);
          result.data.fill(value, start + from, start + to);
        }
      }
      previous = row;
    }
    return result;
  }

  /** All of it, at a scale that gives `size`. */
  readWhole(size: Size, downsample: number, table: ArrayLike<number>): Mask {
    return this.read(boundsOf(size), downsample, table) ?? createMask(size);
  }
}

/** The first run that starts after `column`, or else the second. */
function firstBeyond(runs: readonly number[], column: number): number {
  let [low, high] = [1, runs.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (Math.floor(runs[middle] / VALUES) > column) high = middle;
    else low = middle + 1;
  }
  return low;
}
