import type { Point } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { mean, sum } from "../core/numbers.ts";

export interface Scored {
  readonly score: number;
  readonly isPositive: boolean;
}

/** The negatives and positives that reach each distinct score, from the highest down, after (0, 0). */
export function countsByThreshold(cases: readonly Scored[]): Point[] {
  const sorted = cases.toSorted((a, b) => b.score - a.score);
  const counts: Point[] = [[0, 0]];
  let positives = 0;
  for (const [i, { score, isPositive }] of sorted.entries()) {
    if (isPositive) positives++;
    if (sorted[i + 1]?.score !== score) counts.push([i + 1 - positives, positives]);
  }
  return counts;
}

/** False and true positive rates. They are NaN unless both kinds of case occur. */
export function rocCurve(cases: readonly Scored[]): Point[] {
  const counts = countsByThreshold(cases);
  const [negatives, positives] = counts[counts.length - 1];
  return counts.map(([x, y]) => [x / negatives, y / positives]);
}

export function rocArea(cases: readonly Scored[]): number {
  if (cases.length === 0) return Number.NaN;
  const curve = rocCurve(cases);
  return sum(curve.slice(1).map(([x, y], i) => ((x - curve[i][0]) * (y + curve[i][1])) / 2));
}

/** One class against the rest. */
export function scoredFor(
  label: number,
  probabilities: readonly ArrayLike<number>[],
  labels: readonly number[],
): Scored[] {
  return probabilities.map((row, i) => ({ score: row[label], isPositive: labels[i] === label }));
}

/** The mean over the classes that occur. NaN if only one does. */
export function macroRocArea(
  probabilities: readonly ArrayLike<number>[],
  labels: readonly number[],
): number {
  const areas = range(probabilities[0]?.length ?? 0).map((label) =>
    rocArea(scoredFor(label, probabilities, labels)),
  );
  return mean(areas.filter(Number.isFinite));
}
