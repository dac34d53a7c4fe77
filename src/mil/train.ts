// Training as MANTA's main.py does it, on splits that were drawn beforehand.

import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { writeJson } from "../storage/atomic.ts";
import { isFolder } from "../storage/listing.ts";
import { joinLocation } from "../storage/locations.ts";
import { type CohortOptions, readCohort } from "./cohort.ts";
import { type FoldRange, foldsIn } from "./experiment.ts";
import { withFeatures } from "./feature-store.ts";
import { MANTA_RECIPE, type Recipe, settleRecipe } from "./recipe.ts";
import type { Source } from "./source.ts";
import { readSplit, type Split } from "./split-files.ts";
import { splitFolderName } from "./splits.ts";
import { type FoldResults, type TrainingWatchers, trainFolds } from "./train-folds.ts";

export interface MilTrainOptions
  extends CohortOptions,
    Partial<Recipe>,
    FoldRange,
    TrainingWatchers {
  /** Names the results. */
  readonly expCode?: string;
  /** Where the features lie. */
  readonly dataRootDir?: string;
  /** Default `results`. */
  readonly resultsDir?: string;
  /** A path, or a name under `splits`. Default: by the task and `labelFrac`. */
  readonly splitDir?: string;
  readonly labelFrac?: number;
}

async function findSplits(options: MilTrainOptions): Promise<string> {
  const { splitDir, labelFrac = 1 } = options;
  const candidates = splitDir
    ? [splitDir, join("splits", splitDir)]
    : [join("splits", splitFolderName(options, labelFrac))];
  for (const folder of candidates) if (await isFolder(folder)) return folder;
  throw new HistoloomError(
    "not-found",
    `There are no splits in ${candidates.join(" or ")}. Make them with mil splits, or give --split-dir.`,
  );
}

/** Writes `<resultsDir>/<expCode>_s<seed>`. A training that it holds is resumed. */
export async function trainOnSplits(
  source: Source,
  options: MilTrainOptions,
): Promise<FoldResults> {
  const { expCode, resultsDir = "results", k = 10, task } = options;
  if (expCode === undefined)
    throw new HistoloomError(
      "invalid-argument",
      "Name the experiment with --exp-code, or give a study and -o.",
    );
  const recipe = settleRecipe(MANTA_RECIPE, options);
  const folder = join(resultsDir, `${expCode}_s${recipe.seed}`);
  return withFeatures(source.root, options, async (store) => {
    const [cohort, splitDir] = [await readCohort(options), await findSplits(options)];
    const splits = new Map<number, Split>();
    for (const fold of foldsIn(options, k))
      splits.set(fold, await readSplit(joinLocation(splitDir, `splits_${fold}.csv`), cohort));
    const { summary } = await trainFolds(
      { folder, cohort, store, recipe, source, splits, k },
      options,
      false,
    );
    await writeJson(join(folder, `experiment_${expCode}.txt`), {
      experiment: expCode,
      task,
      csv: cohort.name,
      splitDir,
      k,
      ...recipe,
    });
    return { folder, summary };
  });
}
