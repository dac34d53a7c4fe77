import { join } from "node:path";
import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { formatCsv } from "../formats/csv.ts";
import { keyOf } from "../formats/table-rows.ts";
import { assignFolds } from "../stats/folds.ts";
import { createFolder, writeAtomically, writeJson } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import { BLOCKS, type Block } from "./blocks.ts";
import { inBucket, MODALITIES, type Modality, readConfig } from "./config.ts";
import { type FoldFigures, figuresOf, summarise } from "./figures.ts";
import type { ManifestRow } from "./manifest.ts";
import { saveModel } from "./model-file.ts";
import { type Patient, type Reading, type ReadingOptions, readPatients } from "./patients.ts";
import { fitPipeline, probabilityOf } from "./pipeline.ts";
import { choosePredictors, findLeaks, type Predictors } from "./predictors.ts";

export interface MultimodalOptions extends ReadingOptions {
  /** Default: the configuration's. */
  readonly manifest?: string;
  readonly config?: string;
  /** Default 5. */
  readonly folds?: number;
  /** Default 42. */
  readonly seed?: number;
}

export interface MultimodalResult extends FoldFigures, Omit<Reading, "patients"> {
  readonly patients: number;
  readonly positives: number;
  readonly unlabelled: number;
  readonly predictors: Predictors;
  /** Each modality alone, on the same folds, with the number of patients who have it. */
  readonly modalities: Readonly<
    Partial<Record<Modality, FoldFigures & { readonly patients: number }>>
  >;
  readonly warnings: readonly string[];
}

function checkClasses(rows: readonly ManifestRow[], folds: number): void {
  const counts = [0, 1].map((wanted) => rows.filter(({ label }) => label === wanted).length);
  if (Math.min(...counts) >= folds) return;
  const remedy =
    rows.length > 0 ? "Ask for fewer folds." : "Give a column label, or set clinical.label_key.";
  throw new HistoloomError(
    "invalid-argument",
    `${folds} folds need as many patients of each class, and there are ${counts[0]} of 0 and ${counts[1]} of 1. ${remedy}`,
  );
}

function has(
  { record, blocks }: Patient,
  modality: Modality,
  { numeric, categorical }: Predictors,
): boolean {
  if (modality === "clinical") return [...numeric, ...categorical].some((key) => record.has(key));
  return Object.keys(blocks).some((block) => BLOCKS[block as Block].modality === modality);
}

/** Writes `metrics.json`, `predictions.csv`, and `model.json` fitted on all patients. */
export async function crossValidateMultimodal(
  folder: string,
  options: MultimodalOptions,
): Promise<MultimodalResult> {
  const { folds: count = 5, seed = 42 } = options;
  checkInteger("folds", count, 2);
  const warnings: string[] = [];
  const onWarning = (warning: string): void => {
    warnings.push(warning);
    options.onWarning?.(warning);
  };
  const config = await readConfig({ ...options, onWarning });
  const manifest = options.manifest ?? inBucket(config, config.s3.manifest);
  if (manifest === undefined)
    throw new HistoloomError("invalid-argument", "Name the table of patients with --manifest.");
  await createFolder(folder);

  let [predictors, unlabelled]: [Predictors, number] = [{ numeric: [], categorical: [] }, 0];
  const { patients, ...reading } = await readPatients(
    manifest,
    config,
    { ...options, onWarning },
    (all) => {
      const rows = all.filter(({ label }) => label !== undefined);
      unlabelled = all.length - rows.length;
      if (unlabelled > 0)
        onWarning(`${unlabelled} of ${all.length} patients have no label, and are left out.`);
      checkClasses(rows, count);
      if (config.modalities.clinical)
        predictors = choosePredictors(rows, config.clinical, onWarning);
      for (const leak of findLeaks(rows, predictors)) onWarning(leak);
      return rows;
    },
  );
  const holders = (modality: Modality): number =>
    patients.filter((patient) => has(patient, modality, predictors)).length;
  const used = MODALITIES.filter((modality) => holders(modality) > 0);
  if (used.length === 0)
    throw new HistoloomError(
      "invalid-argument",
      `${displayNameOf(manifest)} gives nothing to predict from. Check its columns, and the modalities.`,
    );

  const foldOf = assignFolds(
    patients.map(({ id, label }) => ({ group: id, stratum: String(label) })),
    count,
    seed,
  );
  function validate(modalities: readonly Modality[]): {
    figures: FoldFigures;
    probabilities: number[];
  } {
    const pipelines = range(count).map((held) =>
      fitPipeline(
        patients.filter((_, i) => foldOf[i] !== held),
        modalities,
        predictors,
        config.model,
      ),
    );
    const probabilities = patients.map((patient, i) =>
      probabilityOf(patient, pipelines[foldOf[i]]),
    );
    const inFold = <T>(items: readonly T[], fold: number): T[] =>
      items.filter((_, i) => foldOf[i] === fold);
    const byFold = range(count).map((fold) =>
      figuresOf(
        inFold(patients, fold),
        inFold(probabilities, fold),
        keyOf(config.clinical.time_key),
      ),
    );
    return { figures: summarise(byFold), probabilities };
  }
  const { figures, probabilities } = validate(used);
  const alone = used.map((modality) => [
    modality,
    { patients: holders(modality), ...(used.length > 1 ? validate([modality]).figures : figures) },
  ]);
  const positives = patients.filter(({ label }) => label === 1).length;
  const result = {
    ...figures,
    patients: patients.length,
    positives,
    unlabelled,
    predictors,
    modalities: Object.fromEntries(alone),
    warnings,
    ...reading,
  };

  const rows = patients.map(({ id, label }, i) => ({
    patient_id: id,
    fold: foldOf[i],
    label,
    probability: probabilities[i],
  }));
  await writeAtomically(
    join(folder, "predictions.csv"),
    formatCsv(rows, ["patient_id", "fold", "label", "probability"]),
  );
  await writeJson(join(folder, "metrics.json"), result);
  await saveModel(folder, fitPipeline(patients, used, predictors, config.model), config);
  return result;
}
