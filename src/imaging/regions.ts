import { withKernels } from "../core/kernels.ts";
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
  const fields = 5;
  const table = withKernels((kernels, scratch) => {
    const target = scratch.zeroed(8 * fields * (count + 1));
    kernels.measureRegions(scratch.put(data), width, height, target);
    return scratch.take(Float64Array, target, fields * (count + 1));
  });
  const regions: Region[] = [];
  for (let label = 1, at = fields; label <= count; label++, at += fields) {
    const area = table[at];
    if (area === 0) continue;
    regions.push({
      label,
      area,
      centroidX: table[at + 1] / area,
      centroidY: table[at + 2] / area,
      // As an integer, which keeps the loops that start from it fast.
      firstPixel: table[at + 3] | 0,
      touchesEdge: table[at + 4] === 1,
    });
  }
  return regions;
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
  withKernels((kernels, scratch) => {
    const { data } = labels;
    const target = scratch.put(data);
    kernels.relabel(target, data.length, scratch.put(numbers));
    data.set(scratch.view(Int32Array, target, data.length));
  });
  if (hasGrown) return { labels, regions: measureRegions(labels, kept.length) };
  return { labels, regions: kept.map((region, i) => ({ ...region, label: i + 1 })) };
}
