// The everyday form: from features and a table of labels to models, figures and a report.

import { join } from "node:path";
import { groupBy } from "../core/groups.ts";
import { bootstrapInterval } from "../stats/classification.ts";
import { writeAtomically, writeJson } from "../storage/atomic.ts";
import { type Assessment, scoreTask } from "./assess.ts";
import { type Cohort, type CohortOptions, readCohort } from "./cohort.ts";
import { withFeatures } from "./feature-store.ts";
import { illustrate } from "./illustrations.ts";
import { EVERYDAY_RECIPE, levelOf, type Recipe, settleRecipe } from "./recipe.ts";
import { renderMilReport, type TaskResult } from "./report.ts";
import type { MilTask } from "./scheme.ts";
import type { Source } from "./source.ts";
import { partition } from "./splits.ts";
import { formatRows, namedRowOf, writeStainAttention } from "./tables.ts";
import { type TrainingWatchers, trainFolds } from "./train-folds.ts";

export interface MilOptions extends CohortOptions, Partial<Recipe>, TrainingWatchers {
  /** Default 5. */
  readonly k?: number;
}

export interface MilResult {
  readonly report: string;
  /** Over all patients, each scored by the fold that held them out. */
  readonly tasks: readonly TaskResult[];
  /** How many maps of attention a study's slides gained in the viewer. */
  readonly overlays: number;
  readonly warnings: readonly string[];
}

function describeRareClasses(cohort: Cohort, k: number): string[] {
  return cohort.tasks.flatMap(({ column, classes }, task) =>
    classes.flatMap((name, label) => {
      const { size } = new Set(
        cohort.slides.filter(({ labels }) => labels[task] === label).map(({ patient }) => patient),
      );
      return size < k
        ? `Only ${size} patients have the ${column} "${name}", too few for each fold to have one. Is it misspelled?`
        : [];
    }),
  );
}

function resultOf(
  task: MilTask,
  index: number,
  assessments: readonly Assessment[],
  seed: number,
): TaskResult {
  const patients = [...groupBy(assessments, ({ bag }) => bag.patient).values()];
  const [auc, accuracy, balancedAccuracy] = (["auc", "accuracy", "balancedAccuracy"] as const).map(
    (figure) =>
      bootstrapInterval(
        patients,
        (some) => scoreTask(some, index, task.classes.length)[figure],
        seed,
      ),
  );
  return {
    ...task,
    ...scoreTask(assessments, index, task.classes.length),
    intervals: { auc, accuracy, balancedAccuracy },
  };
}

export async function crossValidateBags(
  source: Source,
  folder: string,
  options: MilOptions,
): Promise<MilResult> {
  const { k = 5 } = options;
  const cohort = await readCohort(options);
  const recipe = settleRecipe(
    { ...EVERYDAY_RECIPE, stainLevel: cohort.stains.length > 1 && options.patientLevel !== false },
    options,
  );
  const splits = partition(cohort, levelOf(recipe), {
    k,
    seed: recipe.seed,
    validates: recipe.earlyStopping,
  });
  const warnings: string[] = [];
  const onWarning = (warning: string): void => {
    warnings.push(warning);
    options.onWarning?.(warning);
  };
  for (const warning of describeRareClasses(cohort, k)) onWarning(warning);

  return withFeatures(source.root, options, async (store) => {
    const plan = { folder, cohort, store, recipe, source, k, splits: new Map(splits.entries()) };
    const { description, tested } = await trainFolds(plan, { ...options, onWarning }, true);
    const assessments = [...tested.values()].flat();
    const tasks = cohort.tasks.map((task, index) =>
      resultOf(task, index, assessments, recipe.seed),
    );
    const rows = [...tested].flatMap(([fold, own]) =>
      own.map((one) => ({ ...namedRowOf(one, description), fold })),
    );
    await writeAtomically(join(folder, "predictions.csv"), formatRows(rows, description));
    await writeStainAttention(join(folder, "stain_attention"), assessments, description);
    const { overlays, patches } = await illustrate(cohort, source, store, assessments, onWarning);
    await writeJson(join(folder, "metrics.json"), { tasks, warnings, folds: k, recipe });
    const report = join(folder, "report.html");
    await writeAtomically(
      report,
      await renderMilReport({ description, folds: k, tasks, assessments, patches, warnings }),
    );
    return { report, tasks, overlays, warnings };
  });
}
