// Percentiles of millions of magnitudes, without sorting or copying them. They are interpolated
// linearly, as NumPy's are.

import { type Kernels, type Scratch, withKernels } from "../core/kernels.ts";

/** Values are counted by their high bits, which tell them apart to a thousandth of their size. */
const COARSE_BINS = 2 ** 18;
const FINE_BINS = 2 ** 13;
/** This many values stay in the processor's cache between their copy and their use. */
const RUN = 2 ** 14;

export type MagnitudeCounts = Uint32Array | Float64Array;

export interface PercentileOptions {
  /** The magnitudes are distances from this. Default 0. */
  readonly centre?: number;
  /** Leave out the magnitudes of zero. */
  readonly positiveOnly?: boolean;
}

/** Shows the kernels `values` in runs. `visit` gets a run's address, its length and its first index. */
export function forEachRun(
  scratch: Scratch,
  values: Float32Array,
  visit: (address: number, count: number, first: number) => void,
): void {
  const address = scratch.reserve(4 * RUN);
  for (let first = 0; first < values.length; first += RUN) {
    const run = values.subarray(first, first + RUN);
    scratch.view(Float32Array, address, RUN).set(run);
    visit(address, run.length, first);
  }
}

function tally(
  values: Float32Array,
  bins: number,
  count: (kernels: Kernels, run: number, length: number, counts: number) => void,
): Uint32Array {
  return withKernels((kernels, scratch) => {
    const counts = scratch.zeroed(4 * bins);
    forEachRun(scratch, values, (run, length) => count(kernels, run, length, counts));
    return scratch.take(Uint32Array, counts, bins);
  });
}

/** The counts of an image's parts can be added up. */
export function countMagnitudes(values: Float32Array, centre: number = 0): Uint32Array {
  return tally(values, COARSE_BINS, (kernels, run, length, counts) =>
    kernels.countCoarsely(run, length, centre, counts),
  );
}

/** The bin that holds a rank, and the rank within that bin. */
function locate(counts: MagnitudeCounts, rank: number): [bin: number, rest: number] {
  let [bin, rest] = [0, rank];
  while (rest >= counts[bin]) rest -= counts[bin++];
  return [bin, rest];
}

function floatOf(bin: number, fineBin: number): number {
  return new Float32Array(Uint32Array.of(bin * FINE_BINS + fineBin).buffer)[0];
}

function interpolate(
  counts: MagnitudeCounts,
  percent: number,
  positiveOnly: boolean | undefined,
  fineBinOf: (bin: number, rest: number) => number,
): number {
  const skipped = positiveOnly ? counts[0] : 0;
  let total = -skipped;
  for (let bin = 0; bin < counts.length; bin++) total += counts[bin];
  if (total === 0) return 0;
  const place = skipped + (percent / 100) * (total - 1);
  const [below, above] = [Math.floor(place), Math.ceil(place)].map((rank) => {
    const [bin, rest] = locate(counts, rank);
    return floatOf(bin, fineBinOf(bin, rest));
  });
  return below + (place % 1) * (above - below);
}

/** From counts alone, to within a thousandth of its size and never above a value that is tied. */
export function percentileOfCounts(
  counts: MagnitudeCounts,
  percent: number,
  positiveOnly?: boolean,
): number {
  return interpolate(counts, percent, positiveOnly, () => 0);
}

/** Exact. Without any values, they are 0. */
export function percentilesOf(
  values: Float32Array,
  percents: readonly number[],
  { centre = 0, positiveOnly }: PercentileOptions = {},
): number[] {
  const counts = countMagnitudes(values, centre);
  const refined = new Map<number, Uint32Array>();
  const fineBinOf = (bin: number, rest: number): number => {
    const fine =
      refined.get(bin) ??
      tally(values, FINE_BINS, (kernels, run, length, own) =>
        kernels.countFinely(run, length, centre, bin, own),
      );
    refined.set(bin, fine);
    return locate(fine, rest)[0];
  };
  return percents.map((percent) => interpolate(counts, percent, positiveOnly, fineBinOf));
}
