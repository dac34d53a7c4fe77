// Which of a slide's patches to save, by their attention. The options are CLAM's.

import { checkChoice, checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { Random } from "../core/random.ts";

const SAMPLINGS = ["topk", "reverse_topk", "range_sample"] as const;

type Sampling = (typeof SAMPLINGS)[number];

export interface SampleOptions {
  /** Which patches to save. Default `topk`. */
  readonly sample?: readonly Sampling[];
  /** How many of each. Default 15. */
  readonly k?: number;
  /** The shares of the ranking that `range_sample` draws between. Default 0.45 and 0.55. */
  readonly scoreRange?: readonly number[];
  readonly seed?: number;
}

const MIDDLE = [0.45, 0.55];

export function checkSampleOptions({
  sample = [],
  k = 0,
  scoreRange = MIDDLE,
}: SampleOptions): void {
  for (const mode of sample) checkChoice("sample", mode, SAMPLINGS);
  checkInteger("k", k, 0);
  const [low, high] = scoreRange;
  if (scoreRange.length !== 2 || !(low >= 0 && low <= high && high <= 1))
    throw new HistoloomError(
      "invalid-argument",
      `The score range is ${scoreRange.join()}. Give two rising shares from 0 to 1, such as ${MIDDLE.join()}.`,
    );
}

/**
 * The order is by score, since ranks among the stored patches tie on a finer grid.
 *
 * @param candidates Positions in `scores` and `percentiles`.
 */
export function chooseSamples(
  mode: Sampling,
  candidates: readonly number[],
  { scores, percentiles }: Readonly<Record<"scores" | "percentiles", Float32Array>>,
  { k = 15, scoreRange: [low, high] = MIDDLE, seed = 1 }: SampleOptions,
): number[] {
  if (mode === "range_sample") {
    const within = candidates.filter(
      (i) => percentiles[i] >= Math.fround(low) && percentiles[i] <= Math.fround(high),
    );
    return Array.from(new Random(seed).permutation(within.length).subarray(0, k), (i) => within[i]);
  }
  const sign = mode === "topk" ? -1 : 1;
  return candidates.toSorted((a, b) => sign * (scores[a] - scores[b])).slice(0, k);
}
