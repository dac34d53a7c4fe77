// Trains the folds of an experiment and writes MANTA's files for them.

import { join } from "node:path";
import { toFloat32 } from "../core/tensor.ts";
import { writeTorchTensors } from "../formats/torch/write.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import { writeAtomically, writeJson } from "../storage/atomic.ts";
import { type Assessment, assessAll, scoreTask } from "./assess.ts";
import { bagsOf, type Cohort, describeMissingStains } from "./cohort.ts";
import { checkpointOf, type Description, summaryNameOf, writeDescription } from "./experiment.ts";
import type { FeatureStore, StoreOptions } from "./feature-store.ts";
import { fitFold } from "./fit.ts";
import { openPredictor } from "./predictor.ts";
import { commonProvenance } from "./provenance.ts";
import { architectureFor, levelOf, type Recipe } from "./recipe.ts";
import { provenanceOf, type Source } from "./source.ts";
import { formatSplit, PARTS, type Split } from "./split-files.ts";
import { type FoldSummary, formatSummary, numberedRowOf } from "./tables.ts";

export interface TrainingWatchers extends DeviceOptions, StoreOptions {
  onProgress?(share: number, activity: string): void;
  /** Hears, before any training, of what may spoil the results. */
  onWarning?(warning: string): void;
}

export interface Plan {
  readonly folder: string;
  readonly cohort: Cohort;
  readonly store: FeatureStore;
  readonly recipe: Recipe;
  readonly source: Source;
  /** Those to train, by their numbers, out of `k`. */
  readonly splits: ReadonlyMap<number, Split>;
  readonly k: number;
}

export interface TrainedFolds {
  readonly description: Description;
  readonly summary: FoldSummary;
  /** What each fold's model says of its test bags. */
  readonly tested: ReadonlyMap<number, readonly Assessment[]>;
}

export interface FoldResults {
  readonly folder: string;
  readonly summary: FoldSummary;
}

function summaryOf(
  fold: number,
  { tasks }: Cohort,
  test: readonly Assessment[],
  val: readonly Assessment[],
): Record<string, number> {
  const figures = tasks.flatMap(({ classes }, task) => {
    const [tested, validated] = [test, val].map((assessments) =>
      scoreTask(assessments, task, classes.length),
    );
    const named = {
      test_auc: tested.auc,
      val_auc: validated.auc,
      test_acc: tested.accuracy,
      val_acc: validated.accuracy,
    };
    return Object.entries(named).map(([name, value]) => [`task${task + 1}_${name}`, value]);
  });
  return { folds: fold, ...Object.fromEntries(figures) };
}

/** @param explains Keep the test bags' attention. */
export async function trainFolds(
  plan: Plan,
  options: TrainingWatchers,
  explains: boolean,
): Promise<TrainedFolds> {
  const { folder, cohort, store, recipe, source, splits, k } = plan;
  const { device, threads, signal, onProgress, onWarning } = options;
  const level = levelOf(recipe);
  const used = [
    ...new Set([...splits.values()].flatMap((split) => PARTS.flatMap((part) => split[part]))),
  ];
  for (const warning of describeMissingStains(cohort, bagsOf(cohort, level, used)))
    onWarning?.(warning);
  if (recipe.earlyStopping && [...splits.values()].some(({ val }) => val.length === 0))
    onWarning?.(
      "A split has no validation slides, so it cannot stop early and keeps its last epoch.",
    );
  const width = await store.check(
    used.map(({ id }) => id),
    () => onProgress?.(0, "checking the features"),
  );
  const provenance = commonProvenance(provenanceOf(source, used));
  const description = { tasks: cohort.tasks, stains: cohort.stains, level, ...provenance };
  const predictor = await openPredictor(architectureFor(cohort, width, recipe), {
    device,
    threads,
  });

  const [summary, tested] = [[] as Record<string, number>[], new Map<number, Assessment[]>()];
  try {
    for (const [fold, split] of splits) {
      const [train, val, test] = PARTS.map((part) => bagsOf(cohort, level, split[part]));
      const report = ({ share }: { share: number }): void =>
        onProgress?.((summary.length + share) / splits.size, `fold ${fold}`);
      const weights = await fitFold(
        { train, val },
        { predictor, store, recipe },
        { folder: join(folder, String(fold)), device, threads, signal, onProgress: report },
      );
      await writeDescription(folder, description);
      await writeTorchTensors(
        checkpointOf(folder, fold),
        new Map([...weights.tensors].map(([name, tensor]) => [name, toFloat32(tensor)])),
      );
      await writeAtomically(join(folder, `splits_${fold}.csv`), formatSplit(split));
      const model = predictor.using(weights);
      const assessments = await assessAll(model, store, test, explains);
      await writeJson(
        join(folder, `split_${fold}_results.json`),
        assessments.map((one) => numberedRowOf(one, description)),
      );
      summary.push(summaryOf(fold, cohort, assessments, await assessAll(model, store, val)));
      tested.set(fold, assessments);
    }
  } finally {
    await predictor.close();
  }
  await writeAtomically(join(folder, summaryNameOf([...splits.keys()], k)), formatSummary(summary));
  return { description, summary, tested };
}
