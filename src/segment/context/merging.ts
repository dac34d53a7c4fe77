// From the values of masks to the classes that are left after merging.

import { range } from "../../core/groups.ts";
import { sum } from "../../core/numbers.ts";
import { readVicinityFractions, type VicinityPatch } from "../../patches/vicinity-files.ts";
import { MAX_CLASS_ID, type TissueClass } from "../classes.ts";
import type { Config } from "./config.ts";

/** From a mask's value to its class's position. Values that it lacks are unlabelled. */
export type Positions = Readonly<Record<number, number>>;

export function mergedValue(config: Config, value: number): number {
  return config["merge-classes"].find((group) => group.includes(value))?.[0] ?? value;
}

export function positionsOf(config: Config, classes: readonly TissueClass[]): Positions {
  const ids = classes.map(({ id }) => id);
  const all = range(MAX_CLASS_ID + 1).map((value) => [
    value,
    ids.indexOf(mergedValue(config, value)),
  ]);
  return Object.fromEntries(all.filter(([, position]) => position >= 0));
}

/** The share of each class among a patch's labelled pixels. Merged classes add up. */
export async function fractionsOf(
  patch: Pick<VicinityPatch, "metadata">,
  positions: Positions,
  classes: number,
): Promise<Float32Array> {
  const fractions = new Float32Array(classes);
  for (const [value, share] of await readVicinityFractions(patch.metadata))
    if (value in positions) fractions[positions[value]] += share;
  const total = sum(fractions) || 1;
  return fractions.map((share) => share / total);
}
