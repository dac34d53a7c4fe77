// One object at a time, cut out of its label image into memory that the next one reuses.

import { fromEdges, type Rect } from "../core/geometry.ts";
import type { Labels } from "../core/raster.ts";
import type { Region } from "./regions.ts";

/** The bounding box of each region, from one pass over the image. */
export function boundingBoxes({ data, width, height }: Labels, regions: readonly Region[]): Rect[] {
  const count = regions.reduce((highest, { label }) => Math.max(highest, label), 0) + 1;
  const lefts = new Int32Array(count).fill(width);
  const [rights, bottoms] = [new Int32Array(count), new Int32Array(count)];
  for (let y = 0, pixel = 0; y < height; y++) {
    for (let x = 0; x < width; x++, pixel++) {
      const label = data[pixel];
      if (label === 0 || label >= count) continue;
      if (x < lefts[label]) lefts[label] = x;
      if (x >= rights[label]) rights[label] = x + 1;
      bottoms[label] = y + 1;
    }
  }
  return regions.map(({ label, firstPixel }) =>
    fromEdges(lefts[label], Math.floor(firstPixel / width), rights[label], bottoms[label]),
  );
}

/** An object's bounding box with a frame of one empty pixel, so that no loop needs an edge case. */
export class Silhouette {
  width: number = 0;
  height: number = 0;
  /** 1 on the object. It may be longer than the box. */
  inside: Uint8Array = new Uint8Array(0);
  #vertical: Int32Array = new Int32Array(0);
  #counts: Int32Array = new Int32Array(0);

  cut({ data, width: stride }: Labels, label: number, box: Rect): void {
    this.width = box.width + 2;
    this.height = box.height + 2;
    const length = this.width * this.height;
    if (length > this.inside.length) {
      this.inside = new Uint8Array(2 * length);
      this.#vertical = new Int32Array(2 * length);
      this.#counts = new Int32Array(2 * length);
    }
    const inside = this.inside.fill(0, 0, length);
    for (let y = 0; y < box.height; y++) {
      const from = (box.y + y) * stride + box.x;
      const to = (y + 1) * this.width + 1;
      for (let x = 0; x < box.width; x++) inside[to + x] = data[from + x] === label ? 1 : 0;
    }
  }

  /**
   * How many of the object's pixels lie at each exact squared distance from the nearest one outside,
   * and the index in the box of the first that lies deepest. The array is only lent.
   */
  depths(): { counts: Int32Array; deepest: number } {
    const { inside, width } = this;
    const length = width * this.height;
    const vertical = this.#vertical.fill(0, 0, width);
    for (let i = width; i < length; i++) vertical[i] = inside[i] * (vertical[i - width] + 1);
    for (let i = length - width - 1; i >= width; i--) {
      vertical[i] = Math.min(vertical[i], vertical[i + width] + 1);
    }
    // No distance exceeds the box's shorter side, so no square exceeds its area.
    const counts = this.#counts.fill(0, 0, length);
    let deepest = 0;
    let greatest = 0;
    for (let i = width; i < length - width; i++) {
      if (inside[i] === 0) continue;
      let square = vertical[i] * vertical[i];
      // The frame ends this search before it can leave the row.
      for (let step = 1; step * step < square; step++) {
        const rise = Math.min(vertical[i - step], vertical[i + step]);
        square = Math.min(square, step * step + rise * rise);
      }
      counts[square]++;
      if (square > greatest) {
        greatest = square;
        deepest = i;
      }
    }
    return { counts: counts.subarray(0, greatest + 1), deepest };
  }
}
