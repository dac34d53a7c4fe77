// The usual figures of a classifier, as scikit-learn defines them. One that is undefined is NaN.

import { range } from "../core/groups.ts";
import { sum } from "../core/numbers.ts";
import { Random } from "../core/random.ts";
import { type Confusion, countPairs, definedMean, emptyConfusion, scoresOf } from "./confusion.ts";
import { quantilesOf } from "./quartiles.ts";
import { countsByThreshold, type Scored } from "./roc.ts";

const RESAMPLES = 1000;

/** The area under the precision–recall curve, in steps. */
export function averagePrecision(cases: readonly Scored[]): number {
  const counts = countsByThreshold(cases);
  const [, positives] = counts[counts.length - 1];
  return (
    sum(
      counts
        .slice(1)
        .map(([wrong, right], i) => ((right - counts[i][1]) * right) / (right + wrong)),
    ) / positives
  );
}

/** A row for each true class, and a column for each predicted one. */
export function confusionMatrix(
  labels: readonly number[],
  predicted: readonly number[],
  classes: number,
): number[][] {
  const counts = emptyConfusion(classes);
  countPairs(counts, labels, predicted);
  return counts;
}

export function recallsOf(confusion: Confusion): number[] {
  return scoresOf(confusion, "recall");
}

export function balancedAccuracy(confusion: Confusion): number {
  return definedMean(recallsOf(confusion));
}

/** Of the second of two classes. */
export function f1Score(confusion: Confusion): number {
  return scoresOf(confusion, "dice")[1];
}

/** Harrell's C: how often, of two patients, the one whose event came first has the higher score. */
export function concordance(cases: readonly (Scored & { readonly time: number })[]): number {
  let [agreement, pairs] = [0, 0];
  for (const first of cases.filter(({ isPositive }) => isPositive)) {
    for (const other of cases) {
      if (!(other.time > first.time || (other.time === first.time && !other.isPositive))) continue;
      agreement += (1 + Math.sign(first.score - other.score)) / 2;
      pairs++;
    }
  }
  return agreement / pairs;
}

/** The 95% percentile interval of a figure, by resampling whole groups, such as patients. */
export function bootstrapInterval<Item>(
  groups: readonly (readonly Item[])[],
  figureOf: (items: Item[]) => number,
  seed: number,
): number[] {
  const random = Random.stream(seed, "bootstrap");
  const figures = range(RESAMPLES).map(() =>
    figureOf(groups.flatMap(() => groups[random.integer(groups.length)])),
  );
  return quantilesOf(figures.filter(Number.isFinite), [0.025, 0.975]);
}
