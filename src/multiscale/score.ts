// `multiscale test`: a model's figures, each in a file of its own and all in `report.json`.

import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { writeJson } from "../storage/atomic.ts";
import { readJson } from "../storage/file.ts";
import { type PatchCard, readCard } from "./card.ts";
import { readClassFolders } from "./class-folders.ts";
import { checkLabels } from "./examples.ts";
import { classifierFigures, type Figures, regressorFigures } from "./figures.ts";
import { answerAll, type PatchPredictOptions } from "./predict.ts";
import { withPatchModel } from "./predictor.ts";
import { findTable, readTuples, requireTable, type Tuple, writeRows } from "./tables.ts";

export interface PatchTestOptions extends PatchPredictOptions {
  /** The name of the table, such as `external_data`. Default `test`. */
  readonly set?: string;
}

/** By the set or kind of tuple, and then by the stem of each figure's file. */
export type PatchReport = Readonly<Record<string, Figures>>;

function valuesFor(
  folder: string,
  tuples: readonly Tuple[],
  options: PatchTestOptions,
): Promise<(readonly number[])[]> {
  return withPatchModel(folder, options, async (model) =>
    (
      await answerAll(
        model,
        tuples.map(({ paths }) => paths),
        options,
      )
    ).map((answer) => {
      if ("error" in answer) throw new HistoloomError("corrupt", answer.error);
      return answer.values;
    }),
  );
}

/** One branch's patches, each once: many small ones share a large one. */
function branchOf(tuples: readonly Tuple[], branch: number): Tuple[] {
  const labels = new Map(tuples.map(({ paths, labels }) => [paths[branch], labels[branch]]));
  return [...labels].map(([path, label]) => ({ paths: [path], labels: [label] }));
}

async function scoreInput(
  folder: string,
  card: PatchCard,
  input: string,
  options: PatchTestOptions,
): Promise<PatchReport> {
  const { set = "test", branch } = options;
  const magnifications = branch === undefined ? card.magnifications : [branch];
  const scales = card.task === "classifier" && branch === undefined ? card.branches : 1;
  const isFolders =
    card.task !== "regressor" && scales === 1 && !(await findTable(input, set, magnifications));
  const tuples = isFolders
    ? (await readClassFolders(input, card.classes)).tuples
    : await readTuples(await requireTable(input, set, magnifications), scales);
  checkLabels(tuples, card);
  const truthOf = (some: readonly Tuple[]): number[] => some.map(({ labels }) => labels[0]);
  const values = await valuesFor(folder, tuples, options);
  if (card.task === "regressor") {
    const [exact, snapped] = regressorFigures(truthOf(tuples), values.flat(), magnifications);
    return { [set]: exact, [`${set}_norm`]: snapped };
  }
  const figures = classifierFigures(truthOf(tuples), values);
  if (scales === 1) return { [magnifications.length > 0 ? `${magnifications[0]}x` : set]: figures };
  if (tuples[0].labels.length === 1) return { multicenter: figures };
  const report: Record<string, Figures> = { upper_region: figures };
  for (const [i, own] of magnifications.entries()) {
    if (card.task !== "classifier" || card.branchWeights[i] === 0) continue;
    const alone = branchOf(tuples, i);
    report[`${own}x`] = classifierFigures(
      truthOf(alone),
      await valuesFor(folder, alone, { ...options, branch: own }),
    );
  }
  return report;
}

/**
 * Scores a model, and writes the figures to its `checkpoints`.
 *
 * @param inputs Tables, folders of them, or for one scale a folder of tiles for each class.
 */
export async function testPatchModel(
  folder: string,
  inputs: readonly string[],
  options: PatchTestOptions = {},
): Promise<PatchReport> {
  const card = await readCard(folder);
  const report: Record<string, Figures> = {};
  for (const input of inputs) Object.assign(report, await scoreInput(folder, card, input, options));
  const pathOf = (name: string): string => join(folder, "checkpoints", name);
  for (const [set, figures] of Object.entries(report)) {
    for (const [stem, value] of Object.entries(figures))
      await writeRows(pathOf(`${stem}_${set}.csv`), typeof value === "number" ? [[value]] : value);
  }
  await writeJson(pathOf("report.json"), {
    ...(await readJson<PatchReport>(pathOf("report.json"))),
    ...report,
  });
  return report;
}
