// A fixed number of values from a slide's features, a thumbnail or a volume.

import { clamp } from "../core/numbers.ts";
import type { RgbImage } from "../core/raster.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { quantilesOf } from "../stats/quartiles.ts";
import { momentsOf } from "../stats/scaling.ts";
import type { Config } from "./config.ts";

/** Of 255. Glass has less. */
const MIN_SATURATION = 8;

export function poolPatches(features: Tensor, pooling: Config["wsi"]["pooling"]): number[] {
  const rows = rowsOf(features);
  if (pooling === "max") {
    const largest = [...rows[0]];
    for (const row of rows)
      for (let j = 0; j < row.length; j++) largest[j] = Math.max(largest[j], row[j]);
    return largest;
  }
  const { means, deviations } = momentsOf(rows);
  return pooling === "mean" ? [...means] : [...means, ...deviations];
}

/** The share of the values from `low` to `high` that lies in each bin. */
function histogramOf(values: Iterable<number>, bins: number, low: number, high: number): number[] {
  const counts = new Array<number>(bins).fill(0);
  let total = 0;
  for (const value of values) {
    if (value < low || value > high) continue;
    counts[clamp(Math.floor((bins * (value - low)) / (high - low)) || 0, 0, bins - 1)]++;
    total++;
  }
  return counts.map((count) => count / total || 0);
}

function meanAndDeviation(values: Float64Array | Uint8Array): number[] {
  let [total, squares] = [0, 0];
  for (const value of values) total += value;
  for (const value of values) squares += (value - total / values.length) ** 2;
  return [total / values.length || 0, Math.sqrt(squares / values.length) || 0];
}

/** Over the tissue, each channel's histogram, mean and deviation; and the tissue's share. */
export function describeThumbnail({ data }: RgbImage, bins: number): number[] {
  const channels = [0, 1, 2].map(() => new Uint8Array(data.length / 3));
  let count = 0;
  for (let at = 0; at < data.length; at += 3) {
    const brightest = Math.max(data[at], data[at + 1], data[at + 2]);
    if (
      255 * (brightest - Math.min(data[at], data[at + 1], data[at + 2])) <=
      MIN_SATURATION * brightest
    )
      continue;
    for (let c = 0; c < 3; c++) channels[c][count] = data[at + c];
    count++;
  }
  const described = channels
    .map((all) => all.subarray(0, count))
    .flatMap((levels) => [...histogramOf(levels, bins, 0, 256), ...meanAndDeviation(levels)]);
  return [...described, (3 * count) / data.length];
}

/** Mean, deviation, extremes and five percentiles; and a histogram between the 1st and the 99th. */
export function describeVoxels(values: Float64Array, { features, bins }: Config["mri"]): number[] {
  const [low, high, ...spread] = quantilesOf(
    values,
    [0.01, 0.99, 0, 1, 0.05, 0.25, 0.5, 0.75, 0.95],
  );
  return [
    ...(features === "histogram" ? [] : [...meanAndDeviation(values), ...spread]),
    ...(features === "stats" ? [] : histogramOf(values, bins, low, high)),
  ];
}
