// Evaluation as MANTA's eval.py does it.

import { join } from "node:path";
import { checkChoice } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { indexOfLargest } from "../core/numbers.ts";
import { stackRows } from "../core/tensor.ts";
import { encodeHdf5, type Hdf5Dataset } from "../formats/hdf5.ts";
import { transposeMatrix } from "../stats/matrices.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { joinLocation } from "../storage/locations.ts";
import { architectureOf } from "./architecture.ts";
import { type Assessment, assess, scoreTask } from "./assess.ts";
import { bagsOf, type CohortOptions, describeMissingStains, readCohort } from "./cohort.ts";
import {
  checkFits,
  checkpointOf,
  type Description,
  type FoldRange,
  foldsIn,
  readCheckpoint,
  readDescription,
  summaryNameOf,
} from "./experiment.ts";
import { withFeatures } from "./feature-store.ts";
import { openPredictor } from "./predictor.ts";
import { levelOf } from "./recipe.ts";
import { PARTS, type Part, readSplit } from "./splits.ts";
import { formatRows, numberedRowOf, writeStainAttention } from "./tables.ts";
import { formatSummary, type TrainedFolds, type TrainingWatchers } from "./train-folds.ts";

export interface MilEvalOptions
  extends CohortOptions,
    FoldRange,
    Omit<TrainingWatchers, "memoryMegabytes"> {
  /** The models' folder, under `resultsDir`. */
  readonly modelsExpCode: string;
  readonly resultsDir?: string;
  /** Names the output. Default: as the models. */
  readonly saveExpCode?: string;
  /** Default `eval_results`. */
  readonly evalDir?: string;
  readonly dataRootDir?: string;
  /** Default: the models' folder. */
  readonly splitsDir?: string;
  /** Default `test`. */
  readonly split?: Part | "all";
  /** Take this fold alone. */
  readonly fold?: number;
  /** Default: as the model was trained, or for MANTA's own shared model, false. */
  readonly patientLevel?: boolean;
  /** For more than two classes: one AUC over all of them, instead of their mean. */
  readonly microAverage?: boolean;
  /** Save what the classifiers get. */
  readonly calcFeatures?: boolean;
}

function encodeFeatures(assessments: readonly Assessment[]): Promise<Uint8Array> {
  const matrix = (rows: readonly Float32Array[]): Hdf5Dataset => ({
    ...stackRows(rows, rows[0].length),
    attributes: {},
  });
  const column = (data: Hdf5Dataset["data"]): Hdf5Dataset => ({
    data,
    shape: [data.length],
    attributes: {},
  });
  const datasets = assessments[0].verdicts.flatMap((_, task) => {
    const verdicts = assessments.map((one) => one.verdicts[task]);
    return Object.entries({
      features: matrix(verdicts.map(({ features }) => features)),
      label: column(Int32Array.from(assessments, ({ bag }) => bag.labels[task])),
      Y_hat: column(
        Int32Array.from(verdicts, ({ probabilities }) => indexOfLargest(probabilities)),
      ),
      Y_prob: matrix(verdicts.map(({ probabilities }) => probabilities)),
    }).map(([name, dataset]) => [`${name}_task${task + 1}`, dataset]);
  });
  return encodeHdf5({
    names: column(assessments.map(({ bag }) => bag.name)),
    ...Object.fromEntries(datasets),
  });
}

/** A column for each task. */
export function attentionDatasetOf(scores: readonly Float32Array[]): Hdf5Dataset {
  return { ...transposeMatrix(stackRows(scores, scores[0].length)), attributes: {} };
}

/** Writes `<evalDir>/EVAL_<saveExpCode>`. The architecture is read from each checkpoint. */
export async function evaluateMil(
  options: MilEvalOptions,
): Promise<Pick<TrainedFolds, "summary"> & { readonly folder: string }> {
  const {
    modelsExpCode,
    resultsDir = "results",
    saveExpCode = modelsExpCode,
    evalDir = "eval_results",
    split = "test",
    k = 1,
  } = options;
  checkChoice("split", split, [...PARTS, "all"]);
  const [models, folder] = [join(resultsDir, modelsExpCode), join(evalDir, `EVAL_${saveExpCode}`)];
  const folds = (options.fold ?? -1) >= 0 ? [options.fold as number] : foldsIn(options, k);
  const recorded = await readDescription(models);
  const cohort = await readCohort(options, recorded);
  const patientLevel = options.patientLevel ?? recorded?.level === "patient";

  const summary: Record<string, number>[] = [];
  for (const fold of folds) {
    const weights = await readCheckpoint(checkpointOf(models, fold));
    const architecture = architectureOf(weights);
    checkFits(architecture, cohort, weights.source);
    const description: Description = {
      ...cohort,
      level: levelOf({ stainLevel: architecture.fusion !== undefined, patientLevel }),
    };
    const splitFile = joinLocation(options.splitsDir ?? models, `splits_${fold}.csv`);
    const slides = split === "all" ? cohort.slides : (await readSplit(splitFile, cohort))[split];
    if (slides.length === 0)
      throw new HistoloomError(
        "invalid-argument",
        `${splitFile} has no ${split} slides. Choose another --split.`,
      );
    const bags = bagsOf(cohort, description.level, slides);
    for (const warning of describeMissingStains(cohort, bags)) options.onWarning?.(warning);

    const assessments: Assessment[] = [];
    const predictor = await openPredictor(architecture, options);
    await withFeatures(
      options.dataRootDir,
      { signal: options.signal, memoryMegabytes: 0 },
      async (store) => {
        store.width = architecture.inputWidth;
        await store.find(slides.map(({ id }) => id));
        const model = predictor.using(weights);
        for (const bag of bags) {
          const assessment = await assess(model, store, bag, true);
          for (const [slide, scores] of assessment.attention)
            await writeAtomically(
              join(folder, `fold_${fold}_attention`, `${slide}.h5`),
              await encodeHdf5({ attention_scores: attentionDatasetOf(scores) }),
            );
          assessments.push({ ...assessment, attention: new Map() });
          options.onProgress?.(
            (summary.length + assessments.length / bags.length) / folds.length,
            `fold ${fold}`,
          );
        }
      },
    ).finally(predictor.close);

    await writeAtomically(
      join(folder, `fold_${fold}.csv`),
      formatRows(
        assessments.map((one) => numberedRowOf(one, description)),
        description,
      ),
    );
    await writeStainAttention(
      join(folder, `fold_${fold}_stain_attention`),
      assessments,
      description,
    );
    if (options.calcFeatures)
      await writeAtomically(
        join(folder, folds.length > 1 ? `fold_${fold}_features.h5` : "features.h5"),
        await encodeFeatures(assessments),
      );
    const figures = architecture.classes.flatMap((classes, task) => {
      const { auc, accuracy } = scoreTask(assessments, task, classes, options.microAverage);
      return [
        [`task${task + 1}_test_auc`, auc],
        [`task${task + 1}_test_acc`, accuracy],
      ];
    });
    summary.push({ folds: fold, ...Object.fromEntries(figures) });
  }
  await writeAtomically(join(folder, summaryNameOf(folds, k)), formatSummary(summary));
  return { folder, summary };
}
