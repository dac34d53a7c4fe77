// Percentiles of millions of magnitudes, without sorting or copying them. They are interpolated
// linearly, as NumPy's are.

import { recycling } from "../core/buffers.ts";
import { range } from "../core/groups.ts";
import { type Kernels, type Scratch, withKernels } from "../core/kernels.ts";
import { lazy } from "../core/lazy.ts";
import { sum } from "../core/numbers.ts";

/** Values are counted by their high bits, which tell them apart to a thousandth of their size. */
const COARSE_BINS = 2 ** 18;
const FINE_BINS = 2 ** 13;
const BLOCK = 2 ** 9;
/** This many values stay in the processor's cache between their copy and their use. */
const RUN = 2 ** 14;
const SAMPLE = 2 ** 15;
const MIN_SAMPLED = 2 ** 21;
/** It spreads a sample so that it never falls into an image's columns. */
const GOLDEN = (Math.sqrt(5) - 1) / 2;

export type MagnitudeCounts = Uint32Array | Float64Array;

/** Gives the low bits of the value that has a rank within a coarse bin. */
type FineBins = (bin: number, rank: number) => number;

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

function totalOf(counts: MagnitudeCounts, from: number, to: number): number {
  let total = 0;
  for (let bin = from; bin < to; bin++) total += counts[bin];
  return total;
}

/** A histogram in which ranks are found a block of bins at a time. */
class Ranks {
  readonly #counts: MagnitudeCounts;
  readonly #blocks: number[];

  constructor(counts: MagnitudeCounts) {
    this.#counts = counts;
    this.#blocks = range(counts.length / BLOCK).map((block) =>
      totalOf(counts, block * BLOCK, (block + 1) * BLOCK),
    );
  }

  /** Undefined if there are no values. */
  placeOf(percent: number, positiveOnly?: boolean): number | undefined {
    const [total, skipped] = [sum(this.#blocks), positiveOnly ? this.#counts[0] : 0];
    return total > skipped ? placeOf(percent, total, skipped) : undefined;
  }

  /** The bin that holds a rank, and the rank within that bin. */
  locate(rank: number): [bin: number, rest: number] {
    let [bin, rest] = [0, rank];
    for (; rest >= this.#blocks[bin / BLOCK]; bin += BLOCK) rest -= this.#blocks[bin / BLOCK];
    for (; rest >= this.#counts[bin]; bin++) rest -= this.#counts[bin];
    return [bin, rest];
  }
}

function floatOf(bin: number, fineBin: number): number {
  return new Float32Array(Uint32Array.of(bin * FINE_BINS + fineBin).buffer)[0];
}

/** The rank, with its fraction, at which a percentile lies among the values that are not skipped. */
function placeOf(percent: number, total: number, skipped: number): number {
  return skipped + (percent / 100) * (total - skipped - 1);
}

function valueAt(ranks: Ranks, place: number | undefined, fineBinOf: FineBins): number {
  if (place === undefined) return 0;
  const [below, above] = [Math.floor(place), Math.ceil(place)].map((rank) => {
    const [bin, rest] = ranks.locate(rank);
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
  const ranks = new Ranks(counts);
  return valueAt(ranks, ranks.placeOf(percent, positiveOnly), () => 0);
}

/** Goes over the values again for each coarse bin that it is asked about. */
function fineBinsOf(values: Float32Array, centre: number): FineBins {
  const refined = new Map<number, Uint32Array>();
  return (bin, rest) => {
    const fine =
      refined.get(bin) ??
      tally(values, FINE_BINS, (kernels, run, length, own) =>
        kernels.countFinely(run, length, centre, bin, own),
      );
    refined.set(bin, fine);
    return new Ranks(fine).locate(rest)[0];
  };
}

/**
 * A sample tells nearly where a percentile lies, and one quick pass then sets the few values there
 * aside (Floyd and Rivest, 1975). Undefined if the sample misled, or too many values are tied.
 */
function bySampling(
  values: Float32Array,
  percent: number,
  options: PercentileOptions,
): number | undefined {
  const { centre = 0, positiveOnly } = options;
  const sample = new Float32Array(SAMPLE);
  for (let i = 0; i < SAMPLE; i++)
    sample[i] = values[Math.floor(((i + ((i * GOLDEN) % 1)) * values.length) / SAMPLE)];
  const margin = 0.05 + 5 * Math.sqrt((percent * (100 - percent)) / SAMPLE);
  const [low, high] = percentilesOf(
    sample,
    [Math.max(0, percent - margin), Math.min(100, percent + margin)],
    options,
  );
  const [lowest, highest] = [percent > margin ? low : 0, percent + margin < 100 ? high : Infinity];

  const [near, place] = withKernels((kernels, scratch): [Float32Array, number] => {
    const capacity = values.length >> 4;
    const [counts, start] = [scratch.zeroed(32), scratch.reserve(4 * (capacity + RUN))];
    let end = start;
    forEachRun(scratch, values, (run, count) => {
      scratch.view(Float32Array, run + 4 * count, 3).fill(Number.NaN);
      if (end - start <= 4 * capacity)
        end = kernels.collectBetween(run, count, centre, lowest, highest, counts, end);
    });
    const [zeros, below] = [counts, counts + 16].map((at) => sum(scratch.view(Int32Array, at, 4)));
    const length = end - start <= 4 * capacity ? (end - start) / 4 : 0;
    return [
      scratch.take(Float32Array, start, length),
      placeOf(percent, values.length, positiveOnly ? zeros : 0) - below,
    ];
  });
  return place >= 0 && place <= near.length - 1
    ? valueAt(new Ranks(countMagnitudes(near)), place, fineBinsOf(near, 0))
    : undefined;
}

/** Exact. Without any values, they are 0. */
export function percentilesOf(
  values: Float32Array,
  percents: readonly number[],
  options: PercentileOptions = {},
): number[] {
  const { centre = 0, positiveOnly } = options;
  const [ranks, fineBins] = [
    lazy(() => new Ranks(countMagnitudes(values, centre))),
    fineBinsOf(values, centre),
  ];
  return percents.map(
    (percent) =>
      (values.length > MIN_SAMPLED
        ? recycling(() => bySampling(values, percent, options))
        : undefined) ?? valueAt(ranks(), ranks().placeOf(percent, positiveOnly), fineBins),
  );
}
