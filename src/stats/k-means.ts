import { groupBy } from "../core/groups.ts";
import { sum } from "../core/numbers.ts";
import type { Random } from "../core/random.ts";
import { fitScaling } from "./scaling.ts";

type Row = ArrayLike<number>;

export interface Clustering {
  /** At most k, and fewer if there are fewer distinct rows. */
  readonly centres: readonly Row[];
  /** Each row's centre. */
  readonly labels: readonly number[];
}

const MAX_ROUNDS = 100;

function squaredDistance(a: Row, b: Row): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += (a[i] - b[i]) ** 2;
  return total;
}

export function indexOfNearest(row: Row, centres: readonly Row[]): number {
  let [nearest, least] = [0, Infinity];
  for (let i = 0; i < centres.length; i++) {
    const distance = squaredDistance(row, centres[i]);
    if (distance >= least) continue;
    nearest = i;
    least = distance;
  }
  return nearest;
}

/** k-means++: each centre is drawn by its squared distance from those before. */
function spreadCentres(rows: readonly Row[], k: number, random: Random): Row[] {
  const centres: Row[] = [];
  let weights = rows.map(() => 1);
  while (centres.length < k && weights.some(Boolean)) {
    let [chosen, rest] = [0, random.uniform(0, sum(weights))];
    for (; chosen < rows.length - 1 && rest >= weights[chosen]; chosen++) rest -= weights[chosen];
    centres.push(rows[chosen]);
    weights = rows.map((row, i) =>
      Math.min(centres.length > 1 ? weights[i] : Infinity, squaredDistance(row, rows[chosen])),
    );
  }
  return centres;
}

/** Lloyd's algorithm. */
export function kMeans(rows: readonly Row[], k: number, random: Random): Clustering {
  let centres = spreadCentres(rows, k, random);
  let labels: number[] = [];
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const next = rows.map((row) => indexOfNearest(row, centres));
    if (next.every((label, i) => label === labels[i])) break;
    labels = next;
    const members = groupBy(rows.keys(), (i) => labels[i]);
    centres = centres.map((centre, label) => {
      const own = members.get(label);
      return own ? fitScaling(own.map((i) => rows[i])).means : centre;
    });
  }
  return { centres, labels };
}
