// A slide's patches stitched into small pictures.

import { extentOf, type Rect } from "../../core/geometry.ts";
import { clamp } from "../../core/numbers.ts";
import {
  copyOf,
  createMask,
  createRaster,
  type Mask,
  paste,
  type Raster,
  type RgbImage,
} from "../../core/raster.ts";
import { tint } from "../../imaging/colour.ts";
import { resize } from "../../imaging/resample.ts";
import type { TissueClass } from "../classes.ts";
import type { GridPlace } from "../memory.ts";
import { colourClasses } from "../outputs.ts";

const MAX_SIDE = 2048;
const [RIGHT, WRONG] = [
  [225, 225, 225],
  [226, 32, 44],
] as const;

export class Mosaic {
  readonly #grid: Rect;
  readonly #side: number;
  /** What a patch's side is reduced to. */
  readonly #cell: number;
  readonly #thumbnail: RgbImage;
  /** The classes' positions from 1. */
  readonly #truth: Mask;
  readonly #prediction: Mask;

  constructor(places: readonly GridPlace[], side: number) {
    this.#grid = extentOf(places.map(({ column, row }) => [column, row]));
    const [columns, rows] = [this.#grid.width + 1, this.#grid.height + 1];
    this.#side = side;
    this.#cell = clamp(Math.floor(MAX_SIDE / Math.max(columns, rows)), 1, side);
    const size = { width: columns * this.#cell, height: rows * this.#cell };
    this.#thumbnail = createRaster(size, 3, "uint8", 255) as RgbImage;
    this.#truth = createMask(size);
    this.#prediction = createMask(size);
  }

  add(
    { column, row }: GridPlace,
    image: RgbImage,
    truth: ArrayLike<number>,
    predicted: ArrayLike<number>,
  ): void {
    const [cell, side] = [this.#cell, this.#side];
    const [left, top] = [(column - this.#grid.x) * cell, (row - this.#grid.y) * cell];
    const under = (place: number): number => Math.floor(((place + 0.5) * side) / cell);
    paste(this.#thumbnail, resize(image, { width: cell, height: cell }), left, top);
    for (let y = 0; y < cell; y++) {
      for (let x = 0; x < cell; x++) {
        const [from, to] = [under(y) * side + under(x), (top + y) * this.#truth.width + left + x];
        this.#truth.data[to] = truth[from] + 1;
        this.#prediction.data[to] = predicted[from] + 1;
      }
    }
  }

  /** @param withOutlines Draws the true classes' borders on the thumbnail. */
  pictures(
    classes: readonly TissueClass[],
    withOutlines: boolean,
  ): Record<string, Raster<Uint8Array>> {
    const { data, width } = this.#truth;
    const thumbnail = copyOf(this.#thumbnail) as RgbImage;
    for (const [i, { colour }] of (withOutlines ? classes : []).entries()) {
      const isBorder = (value: number, at: number): number =>
        Number(
          value === i + 1 &&
            [-width, -1, 1, width].some((step) => (data[at + step] || value) !== value),
        );
      tint(thumbnail, { ...this.#truth, data: data.map(isBorder) }, colour, 1);
    }
    const errors = data.map((value, at) => value && (value === this.#prediction.data[at] ? 1 : 2));
    const verdicts = [RIGHT, WRONG].map((colour, id) => ({ id, name: "", colour }));
    return {
      thumbnail,
      truth: colourClasses(this.#truth, classes),
      prediction: colourClasses(this.#prediction, classes),
      errors: colourClasses({ ...this.#truth, data: errors }, verdicts),
    };
  }
}
