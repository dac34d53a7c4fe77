// A model's answer for each patch of a file, a folder or a table.

import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { indexOfLargest } from "../core/numbers.ts";
import { formatCsv } from "../formats/csv.ts";
import { batchSizeFor } from "../segment/pixels.ts";
import { failureOf } from "../sources/batch.ts";
import { findImages, readImage } from "../sources/image-files.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import {
  type Answer,
  type PatchModel,
  type PatchModelOptions,
  withPatchModel,
} from "./predictor.ts";
import { locate, readRows } from "./tables.ts";

export interface PatchPredictOptions extends PatchModelOptions {
  onProgress?(share: number): void;
}

export type PatchPrediction = { readonly path: string } & (
  | { readonly magnification: number }
  | ({ readonly class: string; readonly probabilities: readonly number[] } & Pick<
      Answer,
      "branches"
    >)
  | { readonly error: string }
);

const USUAL_BATCH = 64;

export function isTable(location: string): boolean {
  return /\.(csv|tsv|txt)$/i.test(displayNameOf(location));
}

/** In order. A tuple that cannot be read gets an error in its place. */
export async function answerAll(
  model: PatchModel,
  tuples: readonly (readonly string[])[],
  options: PatchPredictOptions,
): Promise<(Answer | { readonly error: string })[]> {
  checkInteger("batchSize", options.batchSize ?? 1, 1);
  const size = batchSizeFor(model, options.batchSize ?? USUAL_BATCH);
  const answers: (Answer | { readonly error: string })[] = [];
  for (let first = 0; first < tuples.length; first += size) {
    options.signal?.throwIfAborted();
    const read = await Promise.all(
      tuples
        .slice(first, first + size)
        .map((paths) =>
          Promise.all(paths.map((path) => readImage(path))).catch((error) =>
            failureOf(paths[0], error),
          ),
        ),
    );
    const sound = read.filter((one) => Array.isArray(one));
    const found = sound.length > 0 ? await model.answer(sound) : [];
    for (const one of read) answers.push(Array.isArray(one) ? (found.shift() as Answer) : one);
    options.onProgress?.(answers.length / tuples.length);
  }
  return answers;
}

async function findTuples(input: string, scales: number): Promise<string[][]> {
  if (!isTable(input)) {
    if (scales === 1) return (await findImages([input])).map((path) => [path]);
    throw new HistoloomError(
      "invalid-argument",
      `This model takes ${scales} magnifications at once. Give a table of their paths or a slide, or choose a --branch.`,
    );
  }
  const rows = await readRows(input);
  if (rows.length === 0)
    throw new HistoloomError(
      "corrupt",
      `${displayNameOf(input)} has no rows. List the patches' paths in it.`,
    );
  const tuples: string[][] = [];
  for (const { cells, place } of rows) {
    if (cells.length < scales)
      throw new HistoloomError(
        "corrupt",
        `${place} has fewer than the ${scales} paths that this model takes.`,
      );
    tuples.push(await Promise.all(cells.slice(0, scales).map((path) => locate(input, path))));
  }
  return tuples;
}

/**
 * Gives each patch its magnification or its class, in the order of the inputs.
 *
 * @param folder What `trainPatchModel` wrote.
 * @param inputs Images, folders of them, or tables whose first columns are paths.
 */
export function predictPatches(
  folder: string,
  inputs: readonly string[],
  options: PatchPredictOptions = {},
): Promise<PatchPrediction[]> {
  return withPatchModel(folder, options, async (model) => {
    const tuples = (
      await Promise.all(inputs.map((input) => findTuples(input, model.scales)))
    ).flat();
    return (await answerAll(model, tuples, options)).map((answer, i): PatchPrediction => {
      const path = displayNameOf(tuples[i][0]);
      if ("error" in answer) return { path, error: answer.error };
      const { values, branches } = answer;
      if (model.card.task === "regressor") return { path, magnification: values[0] };
      return {
        path,
        class: model.card.classes[indexOfLargest(values)],
        probabilities: values,
        branches,
      };
    });
  });
}

/** A row for each patch, with its magnification, or its class and that class's probability. */
export function savePatchPredictions(
  path: string,
  predictions: readonly PatchPrediction[],
): Promise<void> {
  const rows: Record<string, unknown>[] = predictions.map((one) =>
    "class" in one ? { ...one, probability: Math.max(...one.probabilities) } : one,
  );
  const columns = ["path", "magnification", "class", "probability", "error"].filter((column) =>
    rows.some((row) => column in row),
  );
  return writeAtomically(path, formatCsv(rows, columns));
}
