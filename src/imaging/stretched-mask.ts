// A slide's masks are small images stretched over the whole slide. These functions go between such
// a mask and a window of the slide at some finer scale, whose whole size there is `extent`.

import { areaOf, fromEdges, type Rect, type Size } from "../core/geometry.ts";
import { withKernels } from "../core/kernels.ts";
import { clamp } from "../core/numbers.ts";
import { createMask, type Mask } from "../core/raster.ts";

/** The mask as it falls on `window`: each pixel takes the cell under its centre. */
export function maskOverWindow(mask: Mask, extent: Size, window: Rect): Mask {
  const cellsUnder = (from: number, count: number, cells: number, size: number): Int32Array =>
    new Int32Array(count).map((_, i) => clamp(((from + i + 0.5) * cells) / size, 0, cells - 1));
  const columns = cellsUnder(window.x, window.width, mask.width, extent.width);
  const rows = cellsUnder(window.y, window.height, mask.height, extent.height);
  const { data, width, height } = createMask(window);
  for (let y = 0; y < height; y++) {
    if (y > 0 && rows[y] === rows[y - 1]) {
      data.copyWithin(y * width, (y - 1) * width, y * width);
      continue;
    }
    const row = rows[y] * mask.width;
    for (let x = 0; x < width; x++) data[y * width + x] = mask.data[row + columns[x]];
  }
  return { data, width, height };
}

/** Some cells of a stretched mask, and where they lie in it. */
export interface MaskPiece extends Mask, Rect {}

/**
 * The cells whose centres lie in `core`, each set where half of it or more is set in `detail`.
 * Cores that tile the extent give pieces that tile the mask.
 *
 * @param detail A mask of `window`, which holds `core`.
 */
export function reduceToCells(
  detail: Mask,
  window: Rect,
  core: Rect,
  extent: Size,
  cells: Size,
): MaskPiece {
  const stepX = extent.width / cells.width;
  const stepY = extent.height / cells.height;
  const firstCell = (position: number, step: number): number =>
    Math.max(0, Math.ceil(position / step - 0.5));
  const piece = fromEdges(
    firstCell(core.x, stepX),
    firstCell(core.y, stepY),
    firstCell(core.x + core.width, stepX),
    firstCell(core.y + core.height, stepY),
  );
  /** Where each cell's pixels start in the window, and where the last one's end. */
  const edges = (
    first: number,
    count: number,
    step: number,
    origin: number,
    size: number,
  ): Int32Array =>
    new Int32Array(count + 1).map((_, i) =>
      clamp(Math.round((first + i) * step) - origin, 0, size),
    );
  const columns = edges(piece.x, piece.width, stepX, window.x, window.width);
  const rows = edges(piece.y, piece.height, stepY, window.y, window.height);
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(areaOf(piece));
    const cellEdges = [scratch.put(columns), piece.width, scratch.put(rows), piece.height];
    kernels.poolMask(scratch.put(detail.data), window.width, window.height, ...cellEdges, target);
    return { ...piece, data: scratch.take(Uint8Array, target, areaOf(piece)) };
  });
}

/** The share of `window` that the mask covers, with cells counted by their overlap. */
export function coveredShare(mask: Mask, extent: Size, window: Rect): number {
  const left = (window.x * mask.width) / extent.width;
  const right = ((window.x + window.width) * mask.width) / extent.width;
  const top = (window.y * mask.height) / extent.height;
  const bottom = ((window.y + window.height) * mask.height) / extent.height;
  let covered = 0;
  let total = 0;
  for (let y = Math.floor(top); y < Math.min(bottom, mask.height); y++) {
    const rowOverlap = Math.min(bottom, y + 1) - Math.max(top, y);
    for (let x = Math.floor(left); x < Math.min(right, mask.width); x++) {
      const overlap = rowOverlap * (Math.min(right, x + 1) - Math.max(left, x));
      total += overlap;
      if (mask.data[y * mask.width + x] !== 0) covered += overlap;
    }
  }
  return covered / total;
}
