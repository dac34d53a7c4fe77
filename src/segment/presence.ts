// How much of each class an image has, and where.

import type { Point } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import type { Labels } from "../core/raster.ts";

/** Of one class in one image, in level-0 pixels. */
export interface Presence {
  area: number;
  /** The length of its borders with other classes. */
  border: number;
  /** Spread evenly over it. */
  readonly points: Point[];
}

const POINTS_PER_CLASS = 256;

export function presenceOf(
  { data, width }: Labels,
  classes: number,
  downsample: number,
): Presence[] {
  const [areas, borders, seen] = range(3).map(() => new Float64Array(classes));
  const meet = (a: number, b: number): void => {
    if (a === b || !(b >= 0)) return;
    borders[a]++;
    borders[b]++;
  };
  for (let i = 0; i < data.length; i++) {
    if (data[i] < 0) continue;
    areas[data[i]]++;
    if (i % width > 0) meet(data[i], data[i - 1]);
    if (i >= width) meet(data[i], data[i - width]);
  }
  const points = range(classes).map((): Point[] => []);
  for (let i = 0; i < data.length; i++) {
    const label = data[i];
    // The golden ratio keeps the picks from lining up in a few columns.
    const due =
      label < 0 ? Infinity : points[label].length + ((points[label].length * 0.618034) % 1);
    if (label >= 0 && (++seen[label] * POINTS_PER_CLASS) / areas[label] > due)
      points[label].push([
        ((i % width) + 0.5) * downsample,
        (Math.floor(i / width) + 0.5) * downsample,
      ]);
  }
  return points.map((own, label) => ({
    area: areas[label] * downsample ** 2,
    border: borders[label] * downsample,
    points: own,
  }));
}
