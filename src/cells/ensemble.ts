// From what the heads say of each nucleus to the points that are reported. Positions are in microns.

import { checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { Point } from "../core/geometry.ts";
import { commonest } from "../core/groups.ts";
import { indexOfLargest, mean, sum } from "../core/numbers.ts";
import { outputsOf } from "./classes.ts";
import { clusterInOrder } from "./neighbours.ts";

/** The probabilities of the classes, from each head. */
export type Opinions = readonly ArrayLike<number>[];

export interface JudgedNucleus {
  readonly point: Point;
  readonly opinions: Opinions;
}

export interface Detection {
  readonly point: Point;
  readonly probability: number;
}

export interface EnsembleOptions {
  /** In microns. Several heads' detections that lie this near are merged. Default 3.5. */
  readonly mergeRadius?: number;
  /** In microns. Of one class's detections that lie this near, the most probable is kept. Default 3.5. */
  readonly suppressRadius?: number;
  /** The least probability that is reported. Default 0.5, or 0 with `soft`. */
  readonly threshold?: number;
  /** List every nucleus in every output, with its mean probability of belonging there: a whole FROC curve. */
  readonly soft?: boolean;
}

const RADIUS = 3.5;

export function checkEnsembleOptions({
  mergeRadius = 0,
  suppressRadius = 0,
  threshold = 0,
}: EnsembleOptions): void {
  checkShare("threshold", threshold);
  if (!(mergeRadius >= 0 && suppressRadius >= 0))
    throw new HistoloomError("invalid-argument", "A radius must not be negative.");
}

/** The class of most heads, or of equals the lowest, and its mean probability among those heads. */
export function vote(opinions: Opinions): { label: number; probability: number } {
  const choices = opinions.map(indexOfLargest);
  const label = commonest(choices.toSorted((a, b) => a - b)) as number;
  const agreeing = opinions.filter((_, head) => choices[head] === label);
  return { label, probability: mean(agreeing.map((opinion) => opinion[label])) };
}

/** All heads judge the same nuclei, so clustering the nuclei clusters their pooled detections. */
function merge(nuclei: readonly JudgedNucleus[], radius: number): JudgedNucleus[] {
  return clusterInOrder(
    nuclei.map(({ point }) => point),
    radius,
  ).map((cluster) => {
    const members = cluster.map((i) => nuclei[i]);
    const [x, y] = [0, 1].map((axis) => mean(members.map(({ point }) => point[axis])));
    return { point: [x, y], opinions: members.flatMap(({ opinions }) => opinions) };
  });
}

function suppress(detections: readonly Detection[], radius: number): Detection[] {
  const ranked = detections.toSorted((a, b) => b.probability - a.probability);
  return clusterInOrder(
    ranked.map(({ point }) => point),
    radius,
  ).map(([best]) => ranked[best]);
}

/** The detections of each output, by its name. The order of the nuclei does not matter. */
export function detectionsOf(
  nuclei: readonly JudgedNucleus[],
  classes: readonly string[],
  options: EnsembleOptions = {},
): Map<string, Detection[]> {
  const {
    soft,
    mergeRadius = RADIUS,
    suppressRadius = RADIUS,
    threshold = soft ? 0 : 0.5,
  } = options;
  const ordered = nuclei.toSorted(({ point: a }, { point: b }) => a[1] - b[1] || a[0] - b[0]);
  const cells = ordered[0]?.opinions.length > 1 ? merge(ordered, mergeRadius) : ordered;
  const keep = (detections: readonly Detection[]): Detection[] =>
    suppress(
      detections.filter(({ probability }) => probability >= threshold),
      suppressRadius,
    );

  const votes = soft ? [] : cells.map(({ point, opinions }) => ({ point, ...vote(opinions) }));
  const byVote = (labels: readonly number[]): Detection[] =>
    labels.flatMap((wanted) => keep(votes.filter(({ label }) => label === wanted)));
  const byProbability = (labels: readonly number[]): Detection[] =>
    keep(
      cells.map(({ point, opinions }) => ({
        point,
        probability: Math.min(
          1,
          mean(opinions.map((opinion) => sum(labels.map((label) => opinion[label])))),
        ),
      })),
    );
  return new Map(
    [...outputsOf(classes)].map(([name, labels]) => [
      name,
      (soft ? byProbability : byVote)(labels),
    ]),
  );
}
