import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { commonest, groupBy } from "../core/groups.ts";
import { Random } from "../core/random.ts";

export interface FoldMember {
  /** Members of one group, such as a patient, share a fold. */
  readonly group: string;
  /** Each stratum, such as a class, is spread evenly. A group goes by its commonest. */
  readonly stratum?: string;
}

/** The groups of each stratum, shuffled. The order of the members does not matter. */
export function shuffledStrata(members: readonly FoldMember[], random: Random): string[][] {
  const groups = [...groupBy(members, ({ group }) => group)]
    .map(([name, own]) => ({
      name,
      stratum: commonest(own.map(({ stratum = "" }) => stratum).sort()),
    }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  const shuffled = Array.from(random.permutation(groups.length), (i) => groups[i]);
  return [...groupBy(shuffled, ({ stratum }) => stratum).values()].map((own) =>
    own.map(({ name }) => name),
  );
}

/** The fold of each member, from 0. Folds differ by at most one group, in all and in each stratum. */
export function assignFolds(members: readonly FoldMember[], count: number, seed: number): number[] {
  checkInteger("folds", count, 2);
  const groups = shuffledStrata(members, Random.stream(seed, "folds")).flat();
  if (groups.length < count) {
    const message = `${count} folds need as many patients or slides, and there are ${groups.length}. Ask for fewer folds.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const foldOf = new Map(groups.map((group, i) => [group, i % count]));
  return members.map(({ group }) => foldOf.get(group) as number);
}

/** Which members to hold out: whole groups, from each stratum in proportion, until they make up `share`. */
export function holdOut(members: readonly FoldMember[], share: number, seed: number): boolean[] {
  const queue = shuffledStrata(members, Random.stream(seed, "holdout"))
    .flatMap((groups) => groups.map((group, i) => ({ group, turn: (i + 0.5) / groups.length })))
    .sort((a, b) => a.turn - b.turn);
  const byGroup = groupBy(members, ({ group }) => group);
  const held = new Set<string>();
  let count = 0;
  for (const { group } of queue) {
    // The slack absorbs the rounding of a product such as 0.2 × 15.
    if (count >= share * members.length - 1e-9) break;
    held.add(group);
    count += byGroup.get(group)?.length ?? 0;
  }
  return members.map(({ group }) => held.has(group));
}
