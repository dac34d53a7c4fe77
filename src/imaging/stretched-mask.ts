// A slide's masks are small images stretched over the whole slide. These functions go between such
// a mask and a window of the slide at some finer scale, whose whole size there is `extent`.

import { fromEdges, type Rect, type Size } from "../core/geometry.ts";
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

/** The cells whose centres lie in `window`. Windows that tile the extent tile the cells too. */
export function cellsCentredIn(cells: Size, extent: Size, window: Rect): Rect {
  const column = (x: number): number => Math.ceil((x * cells.width) / extent.width - 0.5) + 0;
  const row = (y: number): number => Math.ceil((y * cells.height) / extent.height - 0.5) + 0;
  const { x, y, width, height } = window;
  return fromEdges(column(x), row(y), column(x + width), row(y + height));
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
