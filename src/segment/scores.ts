// From a network's coarse scores to the class of each pixel.

import { areaOf, type Point, type Rect } from "../core/geometry.ts";
import { withKernels } from "../core/kernels.ts";
import { clamp } from "../core/numbers.ts";
import type { Mask } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";

export interface Scores {
  /** 1 × classes × height × width. The largest wins. */
  readonly logits: Tensor;
  /** The top left of the first cell, and a cell's side, in the network's pixels of the slide. */
  readonly origin: Point;
  readonly cell: number;
}

/**
 * The winner of the linearly interpolated scores at each pixel of `rect`, counting from 1.
 *
 * @param step The network's pixels along the side of one of `rect`.
 */
export function classify({ logits, origin, cell }: Scores, rect: Rect, step: number): Mask {
  const [, classes, rows, columns] = logits.shape;
  const { width, height } = rect;
  /** Where the centres of the pixels along an axis lie among those of the cells. */
  const locate = (first: number, count: number, start: number, cells: number): Float32Array =>
    new Float32Array(count).map((_, i) =>
      clamp(((first + i + 0.5) * step - start) / cell - 0.5, 0, cells - 1),
    );
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(areaOf(rect));
    kernels.pickClasses(
      ...[scratch.put(logits.data), classes, columns, rows],
      ...[scratch.put(locate(rect.x, width, origin[0], columns)), width],
      ...[scratch.put(locate(rect.y, height, origin[1], rows)), height],
      scratch.reserve(4 * (classes + 1) * (columns + 3)),
      target,
    );
    return { data: scratch.take(Uint8Array, target, areaOf(rect)), width, height };
  });
}
