// From the hits of a slide's patches to a list of slides. A patch's hits are its bag, and a bag whose
// labels agree is trusted first.

import { groupBy } from "../../core/groups.ts";
import { mean, sum } from "../../core/numbers.ts";
import { quantilesOf } from "../../stats/quartiles.ts";

export interface BagHit {
  readonly name: string;
  readonly label: string;
  readonly distance: number;
}

export interface RankedSlide extends BagHit {
  /** The entropy of the bag that claimed it, in bits. */
  readonly uncertainty: number;
}

interface Bag {
  readonly hits: readonly BagHit[];
  readonly shares: ReadonlyMap<string, number>;
  readonly top: string;
  readonly uncertainty: number;
  /** The mean distance of its first hits. */
  readonly nearness: number;
}

const LEADING = 5;

/** Rare labels weigh more. Only the ratios of the weights count, so they are not scaled to a sum. */
export function labelWeights(slideLabels: readonly string[]): Map<string, number> {
  return new Map(
    [...groupBy(slideLabels, (label) => label)].map(([label, { length }]) => [label, 1 / length]),
  );
}

function bestOf(labels: readonly string[], scoreOf: (label: string) => number): string {
  return labels.toSorted((a, b) => scoreOf(b) - scoreOf(a))[0];
}

function bagOf(hits: readonly BagHit[], weights: ReadonlyMap<string, number>): Bag {
  const votes = new Map<string, number>();
  for (const [i, { label }] of hits.entries())
    votes.set(label, (votes.get(label) ?? 0) + (weights.get(label) ?? 1) / (i + 1));
  const total = sum(votes.values());
  const shares = new Map([...votes].map(([label, vote]) => [label, vote / total]));
  return {
    hits,
    shares,
    top: bestOf([...shares.keys()], (label) => shares.get(label) as number),
    uncertainty: sum([...shares.values()].map((share) => -share * Math.log2(share))),
    nearness: mean(hits.slice(0, LEADING).map(({ distance }) => distance)),
  };
}

/** A filter that would leave nothing is skipped. */
function narrow(bags: readonly Bag[], keeps: (bag: Bag) => boolean): readonly Bag[] {
  return bags.some(keeps) ? bags.filter(keeps) : bags;
}

function withoutOddLengths(bags: readonly Bag[]): readonly Bag[] {
  const lengths = bags.map(({ hits }) => hits.length);
  if (new Set(lengths).size <= 3) return bags;
  const [low, high] = quantilesOf(lengths, [0.05, 0.95]);
  return narrow(bags, ({ hits }) => hits.length > low && hits.length < high);
}

/** @param hitLists For each patch of the query, nearest first. */
export function rankSlides(
  hitLists: readonly (readonly BagHit[])[],
  weights: ReadonlyMap<string, number>,
): RankedSlide[] {
  const usual = withoutOddLengths(
    hitLists.filter(({ length }) => length > 0).map((hits) => bagOf(hits, weights)),
  );
  const threshold = mean(usual.map(({ nearness }) => nearness));
  const bags = narrow(usual, ({ nearness }) => nearness <= threshold).toSorted(
    (a, b) => a.uncertainty - b.uncertainty,
  );
  const leading = bags.slice(0, LEADING);
  const pseudoLabel = bestOf(
    leading.map(({ top }) => top),
    (label) => sum(leading.map(({ shares }) => shares.get(label) ?? 0)),
  );

  const claims = new Map<string, { hit: BagHit; bag: Bag }>();
  for (const bag of bags)
    for (const hit of bag.hits)
      if (!claims.has(hit.name) && (bag.uncertainty === 0 || hit.distance <= threshold))
        claims.set(hit.name, { hit, bag });
  return [...claims.values()]
    .filter(({ bag }) => !leading.includes(bag) || bag.top === pseudoLabel)
    .map(({ hit, bag }) => ({ ...hit, uncertainty: bag.uncertainty }))
    .sort((a, b) => a.uncertainty - b.uncertainty || a.distance - b.distance);
}
