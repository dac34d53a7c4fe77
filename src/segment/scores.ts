// From a network's coarse scores to the class of each pixel.

import type { Point, Rect } from "../core/geometry.ts";
import { clamp } from "../core/numbers.ts";
import { createMask, type Mask } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";

export interface Scores {
  /** 1 × classes × height × width. The largest wins. */
  readonly logits: Tensor;
  /** The top left of the first cell, and a cell's side, in the network's pixels of the slide. */
  readonly origin: Point;
  readonly cell: number;
}

/** For each pixel along an axis, the cells before and after its centre, and the share of the latter. */
function locate(
  first: number,
  count: number,
  step: number,
  origin: number,
  cell: number,
  cells: number,
): [before: Int32Array, after: Int32Array, share: Float32Array] {
  const places = new Float64Array(count).map((_, i) =>
    clamp(((first + i + 0.5) * step - origin) / cell - 0.5, 0, cells - 1),
  );
  return [
    Int32Array.from(places),
    Int32Array.from(places, Math.ceil),
    Float32Array.from(places, (place) => place % 1),
  ];
}

function winnersOf({ data, shape: [, classes, height, width] }: Tensor): Uint8Array {
  const area = height * width;
  const winners = new Uint8Array(area);
  for (let label = 1; label < classes; label++) {
    for (let i = 0; i < area; i++)
      if (data[label * area + i] > data[winners[i] * area + i]) winners[i] = label;
  }
  return winners;
}

/**
 * The winner of the linearly interpolated scores at each pixel of `rect`, counting from 1.
 *
 * @param step The network's pixels along the side of one of `rect`.
 */
export function classify({ logits, origin, cell }: Scores, rect: Rect, step: number): Mask {
  const {
    data,
    shape: [, classes, height, width],
  } = logits;
  const [lefts, rights, acrosses] = locate(rect.x, rect.width, step, origin[0], cell, width);
  const [tops, bottoms, downs] = locate(rect.y, rect.height, step, origin[1], cell, height);
  const winners = winnersOf(logits);
  const result = createMask(rect);
  for (let y = 0, pixel = 0; y < rect.height; y++) {
    const top = tops[y] * width;
    const bottom = bottoms[y] * width;
    for (let x = 0; x < rect.width; x++, pixel++) {
      const left = lefts[x];
      const right = rights[x];
      let winner = winners[top + left];
      // A class that wins at all four corners wins between them, which spares nearly every blend.
      if (
        winner !== winners[top + right] ||
        winner !== winners[bottom + left] ||
        winner !== winners[bottom + right]
      ) {
        for (
          let label = 0, plane = 0, best = -Infinity;
          label < classes;
          label++, plane += height * width
        ) {
          const above =
            data[plane + top + left] * (1 - acrosses[x]) + data[plane + top + right] * acrosses[x];
          const below =
            data[plane + bottom + left] * (1 - acrosses[x]) +
            data[plane + bottom + right] * acrosses[x];
          const score = above + (below - above) * downs[y];
          if (score <= best) continue;
          best = score;
          winner = label;
        }
      }
      result.data[pixel] = winner + 1;
    }
  }
  return result;
}
