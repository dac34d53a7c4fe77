import type { Labels } from "../core/raster.ts";

export interface Region {
  readonly label: number;
  /** In pixels. */
  readonly area: number;
  /** The centre of the top left pixel is at (0.5, 0.5). */
  readonly centroidX: number;
  readonly centroidY: number;
  /** The index of its first pixel in raster order. */
  readonly firstPixel: number;
  readonly touchesEdge: boolean;
}

/** Measures labels 1 to `count`. Those without a pixel are left out. */
export function measureRegions({ data, width, height }: Labels, count: number): Region[] {
  const areas = new Int32Array(count + 1);
  const sumsX = new Float64Array(count + 1);
  const sumsY = new Float64Array(count + 1);
  const firstPixels = new Int32Array(count + 1);
  const onEdge = new Uint8Array(count + 1);
  for (let y = 0, row = 0; y < height; y++, row += width) {
    for (let x = 0; x < width; ) {
      const start = x++;
      const label = data[row + start];
      while (x < width && data[row + x] === label) x++;
      if (areas[label] === 0) firstPixels[label] = row + start;
      areas[label] += x - start;
      sumsX[label] += ((x - start) * (x + start)) / 2;
      sumsY[label] += (x - start) * (y + 0.5);
      if (start === 0 || x === width || y === 0 || y === height - 1) onEdge[label] = 1;
    }
  }
  return Array.from(areas, (area, label) => ({
    label,
    area,
    centroidX: sumsX[label] / area,
    centroidY: sumsY[label] / area,
    firstPixel: firstPixels[label],
    touchesEdge: onEdge[label] === 1,
  })).filter(({ label, area }) => label > 0 && area > 0);
}
