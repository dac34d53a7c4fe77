// Scores a model against masks or annotations that it was not trained on.

import { boundsOf, gridCells } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { createMask } from "../core/raster.ts";
import { slideNameOf } from "../sources/open.ts";
import { countPairs, definedMean, emptyConfusion, scoresOf } from "../stats/confusion.ts";
import { readModelFile } from "./card.ts";
import {
  type Coding,
  checkKnownValues,
  encodeClasses,
  isBackground,
  type TissueClass,
  UNLABELLED,
  valuesIn,
} from "./classes.ts";
import { type SlideModelOptions, withSlideModel } from "./model.ts";
import { findPairs } from "./pairs.ts";
import { segmentSlide, type TissuePredictOptions } from "./predict.ts";
import { withTruth } from "./truth.ts";

export interface TissueEvaluation {
  /** With the mean Dice over the images where the class is present or predicted. */
  readonly classes: readonly (TissueClass & { readonly dice: number })[];
  /** The mean over the classes other than background. */
  readonly dice: number;
  /** With the Dice of each class, NaN where it is undefined. */
  readonly images: readonly { readonly id: string; readonly dice: readonly number[] }[];
}

const BLOCK = { width: 2048, height: 2048 };

/** The masks are read as those of the training were. */
export async function evaluateTissueModel(
  model: string,
  images: string,
  truths: string,
  options: SlideModelOptions & Pick<TissuePredictOptions, "mpp" | "signal" | "onProgress"> = {},
): Promise<TissueEvaluation> {
  const file = await readModelFile(model);
  const { classes } = file.card;
  const values = Object.fromEntries(classes.map(({ name, id }) => [name, id]));
  const coding: Coding = file.card.coding ?? {
    painting: { values, background: UNLABELLED },
    isBinary: false,
    ignored: [],
    ids: Object.values(values),
  };
  // A model that learned from masks may be scored against annotations of its classes.
  const painting = { ...coding.painting, values: { ...coding.painting.values, ...values } };
  const known = new Map([...coding.ids, ...coding.ignored].map((value) => [value, ""]));
  const pairs = await findPairs(images, truths);
  const positions = [0, ...range(classes.length)];
  const scored: TissueEvaluation["images"][number][] = [];
  await withSlideModel(file, options, async (loaded) => {
    for (const pair of pairs) {
      const counts = emptyConfusion(classes.length);
      await withTruth({ ...pair, mpp: options.mpp }, painting, async (slide, truth) => {
        const onProgress = (share: number): void =>
          options.onProgress?.((scored.length + share) / pairs.length);
        const { map } = await segmentSlide(slide, loaded, {
          ...options,
          everywhere: true,
          onProgress,
        });
        for (const block of gridCells(boundsOf(map), BLOCK)) {
          const labels = await truth.read(map.downsample, block);
          if (!coding.isBinary) checkKnownValues(pair.truth, valuesIn(labels.data), known);
          const predicted = map.read(block, map.downsample, positions) ?? createMask(block);
          countPairs(counts, encodeClasses(labels, coding).data, predicted.data);
        }
      });
      scored.push({ id: slideNameOf(pair.image), dice: scoresOf(counts, "dice") });
    }
  });
  const byClass = classes.map((one, i) => ({
    ...one,
    dice: definedMean(scored.map(({ dice }) => dice[i])),
  }));
  const dice = definedMean(byClass.filter((one) => !isBackground(one)).map((one) => one.dice));
  return { classes: byClass, dice, images: scored };
}
