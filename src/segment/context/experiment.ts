// `segment train`: every fold is trained, or reloaded, and then scored on whole slides.

import { join, parse } from "node:path";
import { stringify } from "yaml";
import { HistoloomError } from "../../core/errors.ts";
import { mapValues, range } from "../../core/groups.ts";
import type { Tensor } from "../../core/tensor.ts";
import { writeTorchTensors } from "../../formats/torch/write.ts";
import type { TrainingControls } from "../../nn/training/options.ts";
import { writeAtomically, writeJson } from "../../storage/atomic.ts";
import { exists, readJson } from "../../storage/file.ts";
import { CARD_FORMAT, readModelFile } from "../card.ts";
import type { TissueClass } from "../classes.ts";
import { definedDeviation, definedMean, MEASURES } from "../metrics.ts";
import { invalidSetting, type SettingsSource } from "../settings.ts";
import { type Cohort, type PatchSlide, positionsOf, readCohort } from "./cohort.ts";
import { type Config, networkSpecOf, readConfig } from "./config.ts";
import type { PatchModel } from "./inference.ts";
import { PatchReader } from "./patch-reader.ts";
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

const SPLIT_FILE = "split.json";
const SET_NAMES = { validation: "vali_best", test: "test" } as const;

function foldFolder(root: string, fold: number | undefined): string {
  return fold === undefined ? root : join(root, `fold_${fold}`);
}

function writeYaml(path: string, value: unknown): Promise<void> {
  return writeAtomically(path, stringify(value, { version: "1.1", aliasDuplicateObjects: false }));
}

/** A reloaded model keeps the split that it was trained on, whatever the seed now is. */
async function reloadSplits(
  root: string,
  cohort: Cohort,
  config: Config,
): Promise<Map<number | undefined, Split>> {
  const isOneRun = !config.nfold || (await exists(join(root, SPLIT_FILE)));
  const splits = new Map<number | undefined, Split>();
  for (const fold of isOneRun ? [undefined] : (config.folds ?? range(config.nfold as number))) {
    const path = join(foldFolder(root, fold), SPLIT_FILE);
    const stored = await readJson<Split<string>>(path);
    if (!stored)
      throw new HistoloomError(
        "not-found",
        `${path} is missing. Give a folder that segment train wrote as reload-model-folder.`,
      );
    const seen = cohort.test.find(
      ({ id }) => stored.training.includes(id) || stored.validation.includes(id),
    );
    if (seen)
      throw invalidSetting(
        `The slide ${seen.id} is in test-data, and the model has learned from it. Take it out.`,
      );
    const named = (ids: readonly string[]): PatchSlide[] =>
      cohort.training.filter(({ id }) => ids.includes(id));
    const test = cohort.test.length > 0 ? cohort.test : named(stored.test);
    const validation =
      config["include-val-inference"] || test.length === 0 ? named(stored.validation) : [];
    if (test.length + validation.length === 0)
      throw invalidSetting(`No slide that ${path} holds out is in train-data. Give test-data.`);
    splits.set(fold, { training: [], validation, test });
  }
  return splits;
}

async function reloadModel(
  folder: string,
  cohort: Cohort,
): Promise<Pick<PatchModel, "card" | "weights">> {
  const { card, weights } = await readModelFile(folder);
  const unknown = cohort.classes.find(({ id }) => !card.classes.some((known) => known.id === id));
  if (unknown)
    throw invalidSetting(
      `The masks have the class ${unknown.name}, which the model in ${folder} does not know. Merge the classes as its training did.`,
    );
  return { card: card as PatchModel["card"], weights };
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
