// How well two sets of instances agree, by the measures of the nuclei literature.

import { sum } from "../core/numbers.ts";
import { checkSameSize, type Labels } from "../core/raster.ts";

/** Each is from 0 to 1, and is 1 where neither side has a nucleus. */
export interface InstanceScores {
  /** Of the two foregrounds. */
  readonly dice: number;
  /** The aggregated Jaccard index (Kumar et al., 2017), pairing each true nucleus with its best overlap. */
  readonly aji: number;
  /** Panoptic quality: `f1` times the mean IoU of the matches. */
  readonly pq: number;
  /** Of detection, where a match has an IoU above 0.5. */
  readonly f1: number;
}

function count<Key>(counts: Map<Key, number>, key: Key): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

export function scoreInstances(truth: Labels, found: Labels): InstanceScores {
  checkSameSize(truth, found);
  const [trueAreas, foundAreas] = [new Map<number, number>(), new Map<number, number>()];
  const overlaps = new Map<number, Map<number, number>>();
  for (let i = 0; i < truth.data.length; i++) {
    const [a, b] = [truth.data[i], found.data[i]];
    if (a !== 0) count(trueAreas, a);
    if (b !== 0) count(foundAreas, b);
    if (a === 0 || b === 0) continue;
    if (!overlaps.has(a)) overlaps.set(a, new Map());
    count(overlaps.get(a) as Map<number, number>, b);
  }
  const instances = trueAreas.size + foundAreas.size;
  if (instances === 0) return { dice: 1, aji: 1, pq: 1, f1: 1 };

  const partners = [...trueAreas].map(([label, area]) => {
    const candidates = [...(overlaps.get(label) ?? [])].map(([partner, shared]) => {
      return { partner, shared, union: area + (foundAreas.get(partner) as number) - shared };
    });
    return (
      candidates.sort((a, b) => b.shared / b.union - a.shared / a.union)[0] ?? {
        partner: 0,
        shared: 0,
        union: area,
      }
    );
  });
  const paired = new Set(partners.map(({ partner }) => partner));
  const unpairedArea = sum([...foundAreas].map(([label, area]) => (paired.has(label) ? 0 : area)));
  const matches = partners.map(({ shared, union }) => shared / union).filter((iou) => iou > 0.5);
  const sharedArea = sum([...overlaps.values()].map((row) => sum(row.values())));
  return {
    dice: (2 * sharedArea) / (sum(trueAreas.values()) + sum(foundAreas.values())),
    aji:
      sum(partners.map(({ shared }) => shared)) /
      (sum(partners.map(({ union }) => union)) + unpairedArea),
    pq: (2 * sum(matches)) / instances,
    f1: (2 * matches.length) / instances,
  };
}
