// Global thresholds from a histogram of 256 bins that spans the values' own range. Foreground lies
// above the result. Constant input gives its own value; the input must not be empty.

import { withKernels } from "../core/kernels.ts";
import { sum } from "../core/numbers.ts";
import { checkSameSize, type Mask, type Plane } from "../core/raster.ts";

const BINS = 256;

/** The plane's values where the mask is set. */
export function valuesUnder(plane: Plane, mask: Mask): Float32Array {
  checkSameSize(plane, mask);
  return withKernels((kernels, scratch) => {
    const values = scratch.put(plane.data);
    return scratch.take(
      Float32Array,
      values,
      kernels.keepUnder(values, scratch.put(mask.data), mask.data.length),
    );
  });
}

/** The values' range, and their counts in bins that span it. */
function histogramOf(values: Float32Array): {
  lowest: number;
  highest: number;
  counts: Uint32Array;
} {
  return withKernels((kernels, scratch) => {
    const [source, range, counts] = [
      scratch.put(values),
      scratch.reserve(32),
      scratch.zeroed(4 * BINS),
    ];
    kernels.findRange(source, values.length, range);
    const ends = scratch.view(Float32Array, range, 8);
    const [lowest, highest] = [Math.min(...ends.subarray(0, 4)), Math.max(...ends.subarray(4))];
    kernels.countBins(source, values.length, lowest, BINS / (highest - lowest), BINS - 1, counts);
    return { lowest, highest, counts: scratch.take(Uint32Array, counts, BINS) };
  });
}

/** The centre of the bin after which `scoreSplits` would cut the histogram. */
function bestSplit(
  values: Float32Array,
  scoreSplits: (shares: Float64Array) => Float64Array,
): number {
  const { lowest, highest, counts } = histogramOf(values);
  if (lowest === highest) return lowest;
  const binsPerUnit = BINS / (highest - lowest);
  const scores = scoreSplits(Float64Array.from(counts, (count) => count / values.length)).subarray(
    0,
    BINS - 1,
  );
  return lowest + (scores.indexOf(Math.max(...scores)) + 0.5) / binsPerUnit;
}

function cumulative(values: Float64Array): Float64Array {
  let total = 0;
  return values.map((value) => {
    total += value;
    return total;
  });
}

/** Maximises the variance between the two classes (Otsu, 1979). */
export function otsuThreshold(values: Float32Array): number {
  return bestSplit(values, (shares) => {
    const moments = cumulative(shares.map((share, bin) => share * bin));
    const mean = moments[BINS - 1];
    return cumulative(shares).map(
      (weight, bin) => (mean * weight - moments[bin]) ** 2 / (weight * (1 - weight)),
    );
  });
}

/** Maximises the entropic correlation (Yen, Chang and Chang, 1995). It suits a long, thin tail. */
export function yenThreshold(values: Float32Array): number {
  return bestSplit(values, (shares) => {
    const squares = shares.map((share) => share ** 2);
    const upTo = cumulative(squares);
    return cumulative(shares).map(
      (weight, bin) => (weight * (1 - weight)) ** 2 / (upTo[bin] * sum(squares.subarray(bin + 1))),
    );
  });
}

/**
 * Minimises the cross-entropy between the values and their class means (Li and Tam, 1998). It
 * iterates on the values themselves, from their mean, until it moves by less than half a bin.
 */
export function liThreshold(values: Float32Array): number {
  const { lowest, highest } = histogramOf(values);
  if (lowest === highest) return lowest;
  const tolerance = (highest - lowest) / BINS / 2;
  const total = sum(values) - lowest * values.length;
  let threshold = total / values.length;
  for (let previous = Infinity; Math.abs(threshold - previous) > tolerance; ) {
    let lowTotal = 0;
    let lowCount = 0;
    for (let i = 0; i < values.length; i++) {
      if (values[i] - lowest > threshold) continue;
      lowTotal += values[i] - lowest;
      lowCount++;
    }
    // The background is all one value, whose logarithm would send the threshold to 0.
    if (lowTotal === 0) break;
    const lowMean = lowTotal / lowCount;
    const highMean = (total - lowTotal) / (values.length - lowCount);
    previous = threshold;
    threshold = (lowMean - highMean) / Math.log(lowMean / highMean);
  }
  return lowest + threshold;
}

/** How many values round to each of the levels 0 to 255. */
export function histogramOfLevels(values: Float32Array | Uint8Array): Uint32Array {
  const counts = new Uint32Array(BINS);
  for (let i = 0; i < values.length; i++) counts[(values[i] + 0.5) | 0]++;
  return counts;
}

/**
 * Otsu's method on whole levels, for any number of classes: the highest level of each but the last.
 * With fewer distinct levels than classes, there are fewer thresholds.
 */
export function otsuLevels(counts: Uint32Array, classes: number): number[] {
  const levels = [...counts.keys()].filter((level) => counts[level] > 0);
  const weights = cumulative(Float64Array.of(0, ...levels.map((level) => counts[level])));
  const moments = cumulative(Float64Array.of(0, ...levels.map((level) => level * counts[level])));
  const scoreOf = (from: number, to: number): number =>
    (moments[to] - moments[from]) ** 2 / (weights[to] - weights[from]);
  // For each number of leading levels, their best division into the classes so far.
  let best = Array.from(weights, (_, end) => ({ score: scoreOf(0, end), cuts: [] as number[] }));
  for (let made = 1; made < Math.min(classes, levels.length); made++) {
    best = best.map((_, end, previous) => {
      let [score, cut] = [-Infinity, 0];
      for (let start = made; start < end; start++) {
        const own = previous[start].score + scoreOf(start, end);
        if (own > score) [score, cut] = [own, start];
      }
      return { score, cuts: [...previous[cut].cuts, levels[cut - 1]] };
    });
  }
  return best[levels.length].cuts;
}
