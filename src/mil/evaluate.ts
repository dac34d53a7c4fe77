// Evaluation as MANTA's eval.py does it.

import { join } from "node:path";
import { checkChoice } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { joinLocation } from "../storage/locations.ts";
import { architectureOf } from "./architecture.ts";
import { type Assessment, assess, scoreTask } from "./assess.ts";
import {
  bagsOf,
  type CohortOptions,
  describeMissingStains,
  readCohort,
  UNLABELLED,
} from "./cohort.ts";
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
import { encodeAttention, encodeFeatures } from "./hdf5-files.ts";
import { openPredictor } from "./predictor.ts";
import { checkMadeAlike } from "./provenance.ts";
import { levelOf } from "./recipe.ts";
import { provenanceOf, type Source } from "./source.ts";
import { PARTS, type Part, readSplit } from "./split-files.ts";
import { formatRows, formatSummary, numberedRowOf, writeStainAttention } from "./tables.ts";
import type { FoldResults, TrainingWatchers } from "./train-folds.ts";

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

/** Writes `<evalDir>/EVAL_<saveExpCode>`. The architecture is read from each checkpoint. */
export async function evaluateFolds(source: Source, options: MilEvalOptions): Promise<FoldResults> {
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
  for (const [task, { column }] of cohort.tasks.entries())
    if (cohort.slides.every(({ labels }) => labels[task] === UNLABELLED))
      options.onWarning?.(`${cohort.name} gives no ${column}, so that task has no scores.`);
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
    checkMadeAlike(recorded ?? {}, provenanceOf(source, slides));
    const bags = bagsOf(cohort, description.level, slides);
    for (const warning of describeMissingStains(cohort, bags)) options.onWarning?.(warning);

    const assessments: Assessment[] = [];
    const predictor = await openPredictor(architecture, options);
    await withFeatures(
      source.root,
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
              await encodeAttention(scores),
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
