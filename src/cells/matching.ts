// Three ways to pair true points with found ones, one to one and within a margin.

import { distanceBetween, type Point } from "../core/geometry.ts";
import { groupBy, range } from "../core/groups.ts";
import { assignColumns } from "../stats/assignment.ts";
import { indexPoints } from "./neighbours.ts";

export interface Pair {
  readonly truth: number;
  readonly found: number;
  readonly distance: number;
}

export type Matcher = (truths: readonly Point[], found: readonly Point[], margin: number) => Pair[];

/** For each true point, nearest first. */
function candidatesOf(truths: readonly Point[], found: readonly Point[], margin: number): Pair[][] {
  const near = indexPoints(found);
  return truths.map((point, truth) =>
    near(point, margin)
      .map((i) => ({ truth, found: i, distance: distanceBetween(point, found[i]) }))
      .sort((a, b) => a.distance - b.distance || a.found - b.found),
  );
}

function takeInOrder(candidates: readonly Pair[]): Pair[] {
  const [truths, found] = [new Set<number>(), new Set<number>()];
  const pairs: Pair[] = [];
  for (const pair of candidates) {
    if (truths.has(pair.truth) || found.has(pair.found)) continue;
    truths.add(pair.truth);
    found.add(pair.found);
    pairs.push(pair);
  }
  return pairs;
}

/** The challenge's two scorers. */
export const MATCHERS: Readonly<Record<"current" | "original", Matcher>> = {
  /** Each true point, in order, tries only its nearest. */
  current: (...args) => takeInOrder(candidatesOf(...args).flatMap((own) => own.slice(0, 1))),
  /** The closest free pair goes first. */
  original: (...args) =>
    takeInOrder(
      candidatesOf(...args)
        .flat()
        .sort((a, b) => a.distance - b.distance),
    ),
};

/** Candidates that compete for a point, directly or through others. */
function rivalries(candidates: readonly Pair[], truthCount: number): Pair[][] {
  const leader = range(truthCount);
  const rootOf = (start: number): number => {
    let truth = start;
    for (; leader[truth] !== truth; truth = leader[truth]) leader[truth] = leader[leader[truth]];
    return truth;
  };
  for (const [first, ...rivals] of groupBy(candidates, ({ found }) => found).values())
    for (const rival of rivals) leader[rootOf(rival.truth)] = rootOf(first.truth);
  return [...groupBy(candidates, ({ truth }) => rootOf(truth)).values()];
}

/** As many pairs as can be had, at the least total distance. Each rivalry is solved alone, so a slide is quick. */
export const matchOptimally: Matcher = (truths, found, margin) =>
  rivalries(candidatesOf(truths, found, margin).flat(), truths.length).flatMap((candidates) => {
    const rows = [...groupBy(candidates, ({ truth }) => truth).values()];
    const columns = [...new Set(candidates.map((pair) => pair.found))];
    const pairAt = (own: readonly Pair[], column: number): Pair | undefined =>
      own.find((pair) => pair.found === columns[column]);
    const forbidden = 1 + margin * rows.length;
    const costs = rows.map((own) =>
      range(Math.max(rows.length, columns.length)).map(
        (column) => pairAt(own, column)?.distance ?? forbidden,
      ),
    );
    return assignColumns(costs).flatMap((column, row) => pairAt(rows[row], column) ?? []);
  });
