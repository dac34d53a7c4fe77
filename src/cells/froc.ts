// The free-response ROC: sensitivity against false positives per mm².

import type { Point } from "../core/geometry.ts";
import { mean, sum } from "../core/numbers.ts";
import { countsByThreshold, type Scored } from "../stats/roc.ts";
import type { Detection } from "./ensemble.ts";
import type { Matcher } from "./matching.ts";

/** False positives per mm². The score is the mean sensitivity at these. */
export const FROC_RATES: readonly number[] = [10, 20, 50, 100, 200, 300];

/** What the detections of one slide, or of several, turned out to be. */
export interface Outcome {
  readonly detections: readonly Scored[];
  readonly truths: number;
  readonly areaMm2: number;
}

export interface Froc {
  /** False positives per mm², and sensitivity. */
  readonly curve: readonly Point[];
  readonly score: number;
}

export function judge(
  truths: readonly Point[],
  detections: readonly Detection[],
  match: Matcher,
  margin: number,
): Scored[] {
  const pairs = match(
    truths,
    detections.map(({ point }) => point),
    margin,
  );
  const hits = new Set(pairs.map(({ found }) => found));
  return detections.map(({ probability }, i) => ({ score: probability, isPositive: hits.has(i) }));
}

export function pool(outcomes: readonly Outcome[]): Outcome {
  return {
    detections: outcomes.flatMap(({ detections }) => detections),
    truths: sum(outcomes.map(({ truths }) => truths)),
    areaMm2: sum(outcomes.map(({ areaMm2 }) => areaMm2)),
  };
}

/** Linear between the points, and flat beyond the last. */
function sensitivityAt(curve: readonly Point[], rate: number): number {
  const last = curve.findLastIndex(([x]) => x <= rate);
  const [[x0, y0], [x1, y1] = [Infinity, y0]] = curve.slice(last);
  return y0 + ((y1 - y0) * (rate - x0)) / (x1 - x0);
}

function frocOfCounts(counts: readonly Point[], { truths, areaMm2 }: Outcome): Froc {
  const curve = counts.map(([x, y]): Point => [x && x / areaMm2, y && y / truths]);
  return { curve, score: mean(FROC_RATES.map((rate) => sensitivityAt(curve, rate))) };
}

export function frocOf(outcome: Outcome): Froc {
  return frocOfCounts(countsByThreshold(outcome.detections), outcome);
}

/** The challenge's scorer forgets a slide without truths, and makes up two detections for one that has none. */
export function asOfficial(outcome: Outcome): Outcome {
  const madeUp = [true, false].map((isPositive) => ({ score: 0, isPositive }));
  if (outcome.detections.length === 0) return { detections: madeUp, truths: 0, areaMm2: 0 };
  return outcome.truths === 0 ? pool([]) : outcome;
}

/** It also leaves out the lowest probability, and if there is only one, takes the sensitivity for 1. */
export function officialFrocOf(outcome: Outcome): Froc {
  if (outcome.truths === 0) return { curve: [[0, 0]], score: 0 };
  const counts = countsByThreshold(outcome.detections);
  if (counts.length !== 2) return frocOfCounts(counts.slice(0, -1), outcome);
  const rate = counts[1][0] / outcome.areaMm2;
  return { curve: [[rate, 1]], score: mean(FROC_RATES.map((limit) => Number(rate < limit))) };
}

/** Of the detections above a probability. Each is 0 where it is undefined. */
export function ratesAbove(
  { detections, truths }: Outcome,
  probability: number,
): { precision: number; recall: number; f1: number } {
  const kept = detections.filter(({ score }) => score > probability);
  const hits = kept.filter(({ isPositive }) => isPositive).length;
  return {
    precision: hits / kept.length || 0,
    recall: truths && hits / truths,
    f1: (2 * hits) / (kept.length + truths) || 0,
  };
}
