import { fromEdges, type Polygon, type Rect } from "../core/geometry.ts";
import type { Labels } from "../core/raster.ts";

/** Label 1 on the pixels whose centres a polygon holds, within the box that bounds it. */
export function rasterise(polygon: Polygon): { labels: Labels; box: Rect } {
  const xs = polygon[0].map(([x]) => x);
  const ys = polygon[0].map(([, y]) => y);
  const box = fromEdges(
    Math.floor(Math.min(...xs)),
    Math.floor(Math.min(...ys)),
    Math.ceil(Math.max(...xs)) + 1,
    Math.ceil(Math.max(...ys)),
  );
  const { width, height } = box;
  const data = new Int32Array(width * height);
  // Mark where each edge crosses a row of centres. A pixel with an odd count so far is inside.
  for (const ring of polygon) {
    for (let i = 1; i < ring.length; i++) {
      const [[x0, y0], [x1, y1]] = [ring[i - 1], ring[i]];
      for (let y = Math.ceil(Math.min(y0, y1) - 0.5); y + 0.5 < Math.max(y0, y1); y++) {
        const x = Math.ceil(x0 + ((y + 0.5 - y0) * (x1 - x0)) / (y1 - y0) - 0.5);
        data[(y - box.y) * width + x - box.x] ^= 1;
      }
    }
  }
  for (let pixel = 1; pixel < data.length; pixel++) data[pixel] ^= data[pixel - 1];
  return { labels: { data, width, height }, box };
}
