// The everyday form: from features and a table of labels to models, figures and a report.

import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { groupBy } from "../core/groups.ts";
import { indexOfLargest } from "../core/numbers.ts";
import { encodeImage } from "../formats/images.ts";
import { withSlide } from "../sources/open.ts";
import { bootstrapInterval } from "../stats/classification.ts";
import { writeAtomically, writeJson } from "../storage/atomic.ts";
import { type Assessment, scoreTask } from "./assess.ts";
import { type Cohort, type CohortOptions, readCohort } from "./cohort.ts";
import { type FeatureStore, withFeatures } from "./feature-store.ts";
import { overlayOf, rankSharesOf } from "./heat.ts";
import { EVERYDAY_RECIPE, levelOf, type Recipe, settleRecipe } from "./recipe.ts";
import { renderMilReport, type TaskResult, type TopPatch } from "./report.ts";
import type { MilTask } from "./scheme.ts";
import { readGrid, readPatch, type Source } from "./source.ts";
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
  readonly warnings: readonly string[];
}

const PATCHES_PER_CLASS = 8;
const PICTURE_SIDE = 224;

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

/** For each class, the slide that holds the most attended patch of each of its surest bags. */
function slidesToPicture(
  { tasks }: Cohort,
  assessments: readonly Assessment[],
): Omit<TopPatch, "jpeg">[] {
  return tasks.flatMap(({ classes }, task) =>
    classes.flatMap((_, label) => {
      const sureness = ({ verdicts }: Assessment): number => verdicts[task].probabilities[label];
      const called = assessments.filter(
        ({ verdicts }) => indexOfLargest(verdicts[task].probabilities) === label,
      );
      return called
        .sort((a, b) => sureness(b) - sureness(a))
        .slice(0, PATCHES_PER_CLASS)
        .map(({ attention }) => {
          const peaks = [...attention.values()].map(
            (scores) => scores[task][indexOfLargest(scores[task])],
          );
          return { task, label, slide: [...attention.keys()][indexOfLargest(peaks)] };
        });
    }),
  );
}

/** Saves each slide's overlays, and returns the top patches. A slide that cannot be read costs only its pictures. */
async function illustrate(
  cohort: Cohort,
  source: Source,
  store: FeatureStore,
  assessments: readonly Assessment[],
  warn: (warning: string) => void,
): Promise<TopPatch[]> {
  const wanted = slidesToPicture(cohort, assessments);
  const patches: TopPatch[] = [];
  for (const [id, scores] of assessments.flatMap(({ attention }) => [...attention])) {
    const known = source.slides.get(id);
    if (known === undefined) continue;
    await withSlide(known.location, {}, async (slide) => {
      const grid = await readGrid(store, id, slide, known);
      for (const [task, { column }] of cohort.tasks.entries())
        await known.saveOverlay?.(
          column,
          await encodeImage(overlayOf(slide, grid, rankSharesOf(scores[task])), "png"),
        );
      for (const place of wanted.filter((one) => one.slide === id)) {
        const pixels = await readPatch(
          slide,
          grid.corners[indexOfLargest(scores[place.task])],
          grid.side,
          PICTURE_SIDE,
        );
        patches.push({ ...place, jpeg: await encodeImage(pixels, "jpeg", { quality: 85 }) });
      }
    }).catch((error) => {
      if (!(error instanceof HistoloomError)) throw error;
      warn(`${id} has no pictures. ${error.message}`);
    });
  }
  return patches;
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
    const encoder = source.encoder && { name: source.encoder.name, id: source.encoder.id };
    const plan = { folder, cohort, store, recipe, encoder, k, splits: new Map(splits.entries()) };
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
    const patches = await illustrate(cohort, source, store, assessments, onWarning);
    await writeJson(join(folder, "metrics.json"), { tasks, warnings, folds: k, recipe });
    const report = join(folder, "report.html");
    await writeAtomically(
      report,
      await renderMilReport({ description, folds: k, tasks, assessments, patches, warnings }),
    );
    return { report, tasks, warnings };
  });
}
