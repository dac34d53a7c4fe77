// The figures and pictures of a set of slides, under the names that Valuing Vicinity logs.

import { join } from "node:path";
import { range } from "../../core/groups.ts";
import { roundTo, sum } from "../../core/numbers.ts";
import { encodeImage } from "../../formats/images.ts";
import { SERIES_COLOURS } from "../../stats/classifier-plots.ts";
import {
  type Confusion,
  definedDeviation,
  definedMean,
  MEASURES,
  type Measure,
  pool,
  scoresOf,
} from "../../stats/confusion.ts";
import { plotMatrix } from "../../stats/matrix-plot.ts";
import { plotHistogram } from "../../stats/plots.ts";
import { writeAtomically } from "../../storage/atomic.ts";
import type { PatchSlide } from "./cohort.ts";
import { type PatchModel, type ScoredSlide, scoreSlides } from "./inference.ts";

/** By the log's keys. An undefined figure is null. */
export type Figures = Readonly<Record<string, unknown>>;

export function rounded(value: number): number | null {
  return Number.isFinite(value) ? roundTo(value, 4) : null;
}

function figuresOfMeasure(
  slides: readonly ScoredSlide[],
  names: readonly string[],
  measure: Measure,
): Figures {
  const scores = slides.map(({ confusion }) => scoresOf(confusion, measure));
  const columns = names.map((_, label) => scores.map((own) => own[label]));
  const [slideMeans, classMeans] = [scores, columns].map((lists) => lists.map(definedMean));
  const pooled = scoresOf(pool(slides.map(({ confusion }) => confusion)), measure);
  const byClass = (values: readonly number[]): Figures =>
    Object.fromEntries(names.map((name, i) => [name, rounded(values[i])]));
  const bySlide = (values: readonly unknown[]): Figures =>
    Object.fromEntries(slides.map(({ id }, i) => [id, values[i]]));
  return {
    [`wsi_${measure}_score`]: bySlide(slideMeans.map(rounded)),
    [`wsi_${measure}_score_per_class`]: bySlide(scores.map(byClass)),
    [`mean_${measure}_scores_per_class`]: byClass(classMeans),
    [`std_${measure}_scores_per_class`]: byClass(columns.map(definedDeviation)),
    [`wsi_mean_${measure}_scores`]: rounded(definedMean(slideMeans)),
    [`wsi_std_${measure}_scores`]: rounded(definedDeviation(slideMeans)),
    [`class_mean_${measure}_scores`]: rounded(definedMean(classMeans)),
    [`class_std_${measure}_scores`]: rounded(definedDeviation(classMeans)),
    [`global_${measure}_score`]: rounded(definedMean(pooled)),
    [`global_${measure}_score_per_class`]: byClass(pooled),
  };
}

export function figuresOf(slides: readonly ScoredSlide[], names: readonly string[]): Figures {
  return {
    ...Object.assign({}, ...MEASURES.map((measure) => figuresOfMeasure(slides, names, measure))),
    wsi_confusion_matrix: Object.fromEntries(slides.map(({ id, confusion }) => [id, confusion])),
  };
}

/** Scores whole slides, and draws them into `folder`. */
export async function reportSlides(
  slides: readonly PatchSlide[],
  model: PatchModel,
  folder: string,
  withOutlines: boolean,
): Promise<Figures> {
  const { classes } = model.card;
  const names = classes.map(({ name }) => name);
  const save = (name: string, content: string | Uint8Array): Promise<void> =>
    writeAtomically(join(folder, name), content);
  const saveConfusion = async (name: string, confusion: Confusion): Promise<void> => {
    const shares = confusion.map((row) => row.map((count) => count / sum(row)));
    await save(
      name,
      (await plotMatrix(shares, { names, xLabel: "Predicted", yLabel: "True" })).text,
    );
  };
  const scored = await scoreSlides(slides, model, async ({ id, confusion, attention }, mosaic) => {
    for (const [kind, picture] of Object.entries(mosaic.pictures(classes, withOutlines)))
      await save(`${id}_${kind}.png`, await encodeImage(picture, "png"));
    await saveConfusion(`${id}_confusion.svg`, confusion);
    if (!attention) return;
    const places = range(Math.sqrt(attention.length));
    const rows = places.map((row) =>
      places.map((column) => attention[column * places.length + row]),
    );
    const offsets = places.map((place) => String(place - (places.length - 1) / 2));
    await save(
      `${id}_attention.svg`,
      (await plotMatrix(rows, { names: offsets, xLabel: "Columns", yLabel: "Rows" })).text,
    );
  });
  await saveConfusion("confusion.svg", pool(scored.map(({ confusion }) => confusion)));
  for (const measure of MEASURES) {
    const values = scored
      .map(({ confusion }) => definedMean(scoresOf(confusion, measure)))
      .filter(Number.isFinite);
    const options = { xLabel: measure, yLabel: "Slides", colour: SERIES_COLOURS[0], minExtent: 1 };
    const { text } = await plotHistogram(values, options);
    await save(
      `${measure}_histogram.svg`,
      text.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"'),
    );
  }
  return figuresOf(scored, names);
}
