// Scores from a confusion matrix. One that is undefined is NaN, and is left out of means.

import { range } from "../core/groups.ts";
import { mean, sum } from "../core/numbers.ts";

/** A row for each true class, and a column for each predicted one. */
export type Confusion = readonly (readonly number[])[];

export const MEASURES = ["dice", "jaccard", "precision", "recall"] as const;

export type Measure = (typeof MEASURES)[number];

export function emptyConfusion(classes: number): number[][] {
  return range(classes).map(() => range(classes).fill(0));
}

/** Adds the cases, such as pixels, whose true class is not negative. */
export function countPairs(
  counts: number[][],
  truth: ArrayLike<number>,
  predicted: ArrayLike<number>,
): void {
  for (let i = 0; i < truth.length; i++) if (truth[i] >= 0) counts[truth[i]][predicted[i]]++;
}

export function pool([first, ...others]: readonly Confusion[]): Confusion {
  return first.map((row, i) =>
    row.map((count, j) => count + sum(others.map((other) => other[i][j]))),
  );
}

/** For each class. Dice is the F1 score. */
export function scoresOf(confusion: Confusion, measure: Measure): number[] {
  return confusion.map((row, label) => {
    const [hits, actual, predicted] = [
      row[label],
      sum(row),
      sum(confusion.map((other) => other[label])),
    ];
    return (
      hits /
      {
        dice: (actual + predicted) / 2,
        jaccard: actual + predicted - hits,
        precision: predicted,
        recall: actual,
      }[measure]
    );
  });
}

export function definedMean(values: readonly number[]): number {
  return mean(values.filter(Number.isFinite));
}

/** Of the population. */
export function definedDeviation(values: readonly number[]): number {
  const centre = definedMean(values);
  return Math.sqrt(definedMean(values.map((value) => (value - centre) ** 2)));
}
