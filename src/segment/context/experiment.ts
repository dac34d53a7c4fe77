// `segment train`: every fold is trained, or reloaded, and then scored on whole slides.

import { join, parse } from "node:path";
import { stringify } from "yaml";
import { mapValues } from "../../core/groups.ts";
import type { Tensor } from "../../core/tensor.ts";
import { writeTorchTensors } from "../../formats/torch/write.ts";
import type { TrainingControls } from "../../nn/training/options.ts";
import { definedDeviation, definedMean, MEASURES } from "../../stats/confusion.ts";
import { writeAtomically, writeJson } from "../../storage/atomic.ts";
import { CARD_FORMAT } from "../card.ts";
import type { TissueClass } from "../classes.ts";
import { invalidSetting, type SettingsSource } from "../settings.ts";
import { type Cohort, readCohort } from "./cohort.ts";
import { type Config, networkSpecOf, readConfig } from "./config.ts";
import { positionsOf } from "./merging.ts";
import { PatchReader } from "./patch-reader.ts";
import { foldFolder, reloadModel, reloadSplits, SPLIT_FILE } from "./reload.ts";
import { type Figures, reportSlides, rounded } from "./report.ts";
import { type Split, splitsOf } from "./sampling.ts";
import { trainFold } from "./train-fold.ts";

export interface ContextTrainOptions extends TrainingControls {
  /** Default: a folder in `logdir`, named after the configuration file. */
  readonly output?: string;
  onWarning?(warning: string): void;
}

export interface ContextRun {
  /** Undefined for a holdout. */
  readonly fold?: number;
  readonly folder: string;
  /** The figures of the log. */
  readonly validation?: Figures;
  readonly test?: Figures;
}

export interface ContextExperiment {
  readonly folder: string;
  readonly classes: readonly TissueClass[];
  readonly runs: readonly ContextRun[];
  /** The mean and deviation over the runs of each overall figure, on their test slides or else their validation slides. */
  readonly summary: Readonly<
    Record<string, { readonly mean: number | null; readonly std: number | null }>
  >;
}

const SET_NAMES = { validation: "vali_best", test: "test" } as const;

function writeYaml(path: string, value: unknown): Promise<void> {
  return writeAtomically(path, stringify(value, { version: "1.1", aliasDuplicateObjects: false }));
}

function summarise(runs: readonly ContextRun[]): ContextExperiment["summary"] {
  const keys = MEASURES.flatMap((measure) => [
    `wsi_mean_${measure}_scores`,
    `class_mean_${measure}_scores`,
    `global_${measure}_score`,
  ]);
  const entries = keys.map((key) => {
    const values = runs.map(
      ({ test, validation }) => ((test ?? validation)?.[key] as number | null) ?? Number.NaN,
    );
    return [key, { mean: rounded(definedMean(values)), std: rounded(definedDeviation(values)) }];
  });
  return Object.fromEntries(entries);
}

async function runFold(
  fold: number | undefined,
  split: Split,
  cohort: Cohort,
  config: Config,
  root: string,
  controls: TrainingControls,
): Promise<ContextRun> {
  const folder = foldFolder(root, fold);
  const from = config["reload-model-folder"];
  const reloaded = from && (await reloadModel(foldFolder(from, fold), cohort));
  const card = reloaded
    ? reloaded.card
    : { ...CARD_FORMAT, network: networkSpecOf(config), classes: cohort.classes, ...cohort.scale };
  const { device, threads, signal } = controls;
  const reader = new PatchReader({
    side: card.network.side,
    positions: positionsOf(config, card.classes),
    classes: card.classes.length,
  });
  const model = { card, reader, batchSize: config["val-batch-size"], device, threads, signal };
  const log: Record<string, unknown> = {};
  let weights = reloaded ? reloaded.weights : undefined;
  if (!weights) {
    const {
      best,
      history,
      stoppedBy,
      weights: trained,
    } = await trainFold(split, model, config, folder, controls);
    weights = trained;
    Object.assign(log, {
      best_epoch: history.indexOf(best),
      epochs_trained: history.length,
      stopped_by: stoppedBy,
    });
    await writeTorchTensors(
      join(folder, "checkpoints", "model_best.pth.tar"),
      weights.tensors as Map<string, Tensor>,
    );
    await writeJson(
      join(folder, SPLIT_FILE),
      mapValues(split, (slides) => slides.map(({ id }) => id)),
    );
  }
  await writeYaml(join(folder, "attention_segmentation_args.yml"), config);
  const figures: { validation?: Figures; test?: Figures } = {};
  for (const part of (["validation", "test"] as const).filter((name) => split[name].length > 0)) {
    const batchSize = (part === "test" && config["test-batch-size"]) || model.batchSize;
    figures[part] = await reportSlides(
      split[part],
      { ...model, weights, batchSize },
      join(folder, SET_NAMES[part]),
      config["overlay-polygons"],
    );
    log[`evaluation_wsi_${SET_NAMES[part]}_set`] = figures[part];
  }
  await writeYaml(join(folder, "attention_segmentation_log.yml"), log);
  return { fold, folder, ...figures };
}

/** Trains on folders of patches, as a configuration says. An interrupted experiment goes on where it stopped. */
export async function trainContextModels(
  source: SettingsSource,
  options: ContextTrainOptions = {},
): Promise<ContextExperiment> {
  const config = await readConfig(source, (warning) => options.onWarning?.(warning));
  const cohort = await readCohort(config, options.signal);
  const from = config["reload-model-folder"];
  if (!from && cohort.classes.length < 2)
    throw invalidSetting("The masks have only one class. Training needs two or more.");
  const name = (source.file ? parse(source.file).name : "run") + (from ? "_reloaded" : "");
  const folder = options.output ?? join(config.logdir, name);
  const splits = from ? await reloadSplits(from, cohort, config) : splitsOf(cohort, config);
  const runs: ContextRun[] = [];
  for (const [fold, split] of splits) {
    runs.push(
      await runFold(fold, split, cohort, config, folder, {
        ...options,
        onProgress: (progress) =>
          options.onProgress?.({
            ...progress,
            share: (runs.length + progress.share) / splits.size,
          }),
      }),
    );
  }
  const summary = summarise(runs);
  await writeYaml(join(folder, "summary.yml"), {
    folds: runs.flatMap(({ fold }) => fold ?? []),
    ...summary,
  });
  return { folder, classes: cohort.classes, runs, summary };
}
