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

/** The one label that borders a region on all sides, if there is one. */
function enclosingLabel({ data, width }: Labels, region: Region): number | undefined {
  const outer = data[region.firstPixel - width];
  if (region.touchesEdge || outer === 0) return undefined;
  const pixels = new Set([region.firstPixel]);
  for (const pixel of pixels) {
    for (const neighbour of [pixel - width, pixel - 1, pixel + 1, pixel + width]) {
      if (data[neighbour] === region.label) pixels.add(neighbour);
      else if (data[neighbour] !== outer) return undefined;
    }
  }
  return pixels.size === region.area ? outer : undefined;
}

/**
 * Keeps some regions and renumbers them from 1, in place. A dropped region that lies inside a kept
 * one becomes part of it, and so leaves no hole.
 */
export function keepRegions(
  labels: Labels,
  regions: readonly Region[],
  keep: (region: Region) => boolean,
): { labels: Labels; regions: Region[] } {
  const kept = regions.filter(keep);
  const numbers = new Int32Array((regions.at(-1)?.label ?? 0) + 1);
  for (const [i, { label }] of kept.entries()) numbers[label] = i + 1;
  let hasGrown = false;
  for (const region of regions.filter(({ label }) => numbers[label] === 0)) {
    numbers[region.label] = numbers[enclosingLabel(labels, region) ?? 0];
    hasGrown ||= numbers[region.label] !== 0;
  }
  const { data } = labels;
  for (let pixel = 0; pixel < data.length; pixel++) data[pixel] = numbers[data[pixel]];
  if (hasGrown) return { labels, regions: measureRegions(labels, kept.length) };
  return { labels, regions: kept.map((region, i) => ({ ...region, label: i + 1 })) };
}
