// A slide's classes, held as runs, so that memory follows the outlines and not the area.

import { boundsOf, type Rect, type Size } from "../core/geometry.ts";
import { createMask, type Mask } from "../core/raster.ts";
import type { RunRow } from "../formats/deflate-runs.ts";

/** A run is one number: its first column times this, plus its value. */
const VALUES = 256;

/** Values from 0, which stands for what was not segmented, to 255. */
export class ClassMap implements Size {
  readonly width: number;
  readonly height: number;
  /** Level-0 pixels along the side of one of its own. */
  readonly downsample: number;
  readonly #slide: Size;
  /** Each run lasts until the next. The last of a row has the value 0. */
  readonly #rows: (number[] | undefined)[] = [];

  constructor(slide: Size, downsample: number) {
    this.width = Math.ceil(slide.width / downsample);
    this.height = Math.ceil(slide.height / downsample);
    this.downsample = downsample;
    this.#slide = slide;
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

  /** The level-0 pixels of each value but 0. The slide may fill only part of the last row and column. */
  areas(): Float64Array {
    const areas = new Float64Array(VALUES);
    const { width, height } = this.#slide;
    const startOf = (run: number): number =>
      Math.min(width, Math.floor(run / VALUES) * this.downsample);
    for (const [y, runs = []] of this.#rows.entries()) {
      const thickness = Math.min(this.downsample, height - y * this.downsample);
      for (let i = 1; i < runs.length; i++)
        areas[runs[i - 1] % VALUES] += thickness * (startOf(runs[i]) - startOf(runs[i - 1]));
    }
    return areas.fill(0, 0, 1);
  }

  /**
   * A window of the slide at any scale. Each pixel takes the value under its centre, through `table`,
   * which leaves 0 as it is.
   * Rows that show the same row of the map are one array. Undefined if all would be 0.
   */
  readRuns(rect: Rect, downsample: number, table: ArrayLike<number>): RunRow[] | undefined {
    const step = downsample / this.downsample;
    const rows: RunRow[] = [];
    for (let y = 0, previous = -1; y < rect.height; y++) {
      const row = Math.floor((rect.y + y + 0.5) * step);
      rows.push(
        row === previous ? rows[y - 1] : sampleRow(this.#rows[row] ?? [], rect, step, table),
      );
      previous = row;
    }
    return rows.some((row) => row.length > 2 || row[0] > 0) ? rows : undefined;
  }

  /** `readRuns`, as pixels. */
  read(rect: Rect, downsample: number, table: ArrayLike<number>): Mask | undefined {
    const rows = this.readRuns(rect, downsample, table);
    if (!rows) return undefined;
    const result = createMask(rect);
    let at = 0;
    for (const row of rows) {
      for (let i = 0; i < row.length; at += row[i + 1], i += 2)
        if (row[i] !== 0) result.data.fill(row[i], at, at + row[i + 1]);
    }
    return result;
  }

  /** All of it, at a scale that gives `size`. */
  readWhole(size: Size, downsample: number, table: ArrayLike<number>): Mask {
    return this.read(boundsOf(size), downsample, table) ?? createMask(size);
  }
}

function sampleRow(
  runs: readonly number[],
  { x, width }: Rect,
  step: number,
  table: ArrayLike<number>,
): RunRow {
  const row: number[] = [];
  let [filled, i] = [0, firstBeyond(runs, (x + 0.5) * step)];
  for (; filled < width; i++) {
    const value = i > 0 ? table[runs[i - 1] % VALUES] : 0;
    const end =
      i < runs.length
        ? Math.min(width, Math.ceil(Math.floor(runs[i] / VALUES) / step - 0.5) - x)
        : width;
    if (end <= filled) continue;
    if (row.length > 0 && row[row.length - 2] === value) row[row.length - 1] += end - filled;
    else row.push(value, end - filled);
    filled = end;
  }
  return row;
}

/** The first run that starts after `column`. */
function firstBeyond(runs: readonly number[], column: number): number {
  let [low, high] = [0, runs.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (Math.floor(runs[middle] / VALUES) > column) high = middle;
    else low = middle + 1;
  }
  return low;
}
