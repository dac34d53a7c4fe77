// Which slides a fold trains on, and which of their patches an epoch sees.

import { groupBy, range } from "../../core/groups.ts";
import type { Random } from "../../core/random.ts";
import { assignFolds, holdOut } from "../../stats/folds.ts";
import { invalidSetting } from "../settings.ts";
import type { Cohort, PatchSlide } from "./cohort.ts";
import type { Config } from "./config.ts";

export const PARTS = ["training", "validation", "test"] as const;

export type Split<Slide = PatchSlide> = Readonly<Record<(typeof PARTS)[number], readonly Slide[]>>;

export type Sampling = Pick<
  Config,
  "draw-patches-per-class" | "draw-patches-per-wsi" | "patch-sampling"
>;

/** By the number of the fold, or under undefined for one holdout. */
export function splitsOf(
  { training: slides, test }: Cohort,
  config: Config,
): Map<number | undefined, Split> {
  const { nfold, seed } = config;
  const membersOf = (some: readonly PatchSlide[]): { group: string; stratum: string }[] =>
    some.map(({ patient, stratum }) => ({ group: patient, stratum }));
  const divide = (rest: readonly PatchSlide[], tested: readonly PatchSlide[]): Split => {
    const isHeld = holdOut(membersOf(rest), config["vali-split"], seed);
    if (isHeld.every(Boolean))
      throw invalidSetting(
        `Validation would take all ${rest.length} slides that are not tested. Add slides, or lower vali-split.`,
      );
    return {
      training: rest.filter((_, i) => !isHeld[i]),
      validation: rest.filter((_, i) => isHeld[i]),
      test: tested,
    };
  };
  if (!nfold) return new Map([[undefined, divide(slides, test)]]);
  const folds = assignFolds(membersOf(slides), nfold, seed);
  return new Map(
    (config.folds ?? range(nfold)).map((fold) => [
      fold,
      divide(
        slides.filter((_, i) => folds[i] !== fold),
        slides.filter((_, i) => folds[i] === fold),
      ),
    ]),
  );
}

/** In random order, and repeating only once all have been drawn. */
export function draw<Item>(items: readonly Item[], count: number, random: Random): Item[] {
  const order = random.permutation(items.length);
  return range(count).map((i) => items[order[i % items.length]]);
}

export function drawPatches<Item extends { readonly slide: number; readonly label: number }>(
  patches: readonly Item[],
  sampling: Sampling,
  random: Random,
): Item[] {
  const cap = (
    items: readonly Item[],
    keyOf: (item: Item) => string | number,
    most: number = Infinity,
  ): Item[] =>
    [...groupBy(items, keyOf).values()].flatMap((own) =>
      draw(own, Math.min(most, own.length), random),
    );
  const byClass = cap(
    patches,
    ({ slide, label }) => `${slide} ${label}`,
    sampling["draw-patches-per-class"],
  );
  const capped = cap(byClass, ({ slide }) => slide, sampling["draw-patches-per-wsi"]);
  if (!sampling["patch-sampling"]) return capped;
  const classes = [...groupBy(capped, ({ label }) => label).values()];
  const [fewest, most] = [Math.min, Math.max].map((pick) =>
    pick(...classes.map(({ length }) => length)),
  );
  // For classes of one size the formula gives nothing.
  const between = Math.floor((fewest * Math.log2(most / fewest)) / 2) || fewest;
  const count = { over: most, under: fewest, overunder: between }[sampling["patch-sampling"]];
  return classes.flatMap((own) => draw(own, count, random));
}
