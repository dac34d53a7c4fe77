import { extentOf, fromEdges, type Polygon, type Rect, type Size } from "../core/geometry.ts";
import { clamp } from "../core/numbers.ts";
import type { Labels } from "../core/raster.ts";

/**
 * Visits the runs of pixels whose centres a polygon holds, by the even-odd rule, in an image of
 * `size` that shows `window`. `start` and `end` are pixel indices; `end` is excluded.
 */
export function forEachSpan(
  polygon: Polygon,
  window: Rect,
  { width, height }: Size,
  visit: (start: number, end: number) => void,
): void {
  const [stepX, stepY] = [window.width / width, window.height / height];
  const rowAt = (y: number): number => clamp(Math.ceil((y - window.y) / stepY - 0.5), 0, height);
  const crossings: number[] = [];
  for (const ring of polygon) {
    for (let i = 1; i < ring.length; i++) {
      const [x0, y0, x1, y1] = [ring[i - 1][0], ring[i - 1][1], ring[i][0], ring[i][1]];
      for (let row = rowAt(Math.min(y0, y1)), end = rowAt(Math.max(y0, y1)); row < end; row++) {
        const x = x0 + ((window.y + (row + 0.5) * stepY - y0) * (x1 - x0)) / (y1 - y0);
        crossings.push(row * width + clamp(Math.ceil((x - window.x) / stepX - 0.5), 0, width));
      }
    }
  }
  // Every row is crossed an even number of times, so the pairs never straddle two.
  const sorted = Float64Array.from(crossings).sort();
  for (let i = 0; i < sorted.length; i += 2) visit(sorted[i], sorted[i + 1]);
}

/** Label 1 on the pixels whose centres a polygon holds, within the box that bounds it. */
export function rasterise(polygon: Polygon): { labels: Labels; box: Rect } {
  const { x, y, width, height } = extentOf(polygon[0]);
  const box = fromEdges(
    Math.floor(x),
    Math.floor(y),
    Math.ceil(x + width) + 1,
    Math.ceil(y + height),
  );
  const data = new Int32Array(box.width * box.height);
  forEachSpan(polygon, box, box, (start, end) => data.fill(1, start, end));
  return { labels: { data, width: box.width, height: box.height }, box };
}
