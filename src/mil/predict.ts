// A trained ensemble on new slides.

import { range } from "../core/groups.ts";
import { momentsOf } from "../stats/scaling.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { type Assessment, assess } from "./assess.ts";
import {
  type Bag,
  bagsOf,
  type Cohort,
  describeMissingStains,
  readCohort,
  UNLABELLED,
} from "./cohort.ts";
import { type Ensemble, readEnsemble } from "./experiment.ts";
import { type FeatureStore, withFeatures } from "./feature-store.ts";
import { type Model, openPredictor } from "./predictor.ts";
import { checkMadeAlike } from "./provenance.ts";
import { provenanceOf, type Source } from "./source.ts";
import { formatRows, namedRowOf, type Row } from "./tables.ts";
import type { TrainingWatchers } from "./train-folds.ts";

export interface MilPredictOptions extends Omit<TrainingWatchers, "memoryMegabytes"> {
  /** With `slide_id`, `case_id` and `stain_type`. Without it, each slide is a patient. */
  readonly csv?: string;
  /** The preset that a checkpoint of MANTA's follows. Default `kidney-mtl`. */
  readonly task?: string;
}

export interface Ready {
  readonly ensemble: Ensemble;
  readonly models: readonly Model[];
  readonly store: FeatureStore;
  readonly bags: readonly Bag[];
}

/** Enough to hold a patient's slides while each member looks at them. */
const MEMORY_MEGABYTES = 768;

export async function withEnsemble<T>(
  model: string,
  source: Source,
  options: MilPredictOptions,
  work: (ready: Ready) => Promise<T>,
): Promise<T> {
  const ensemble = await readEnsemble(model, options.task);
  const predictor = await openPredictor(ensemble.architecture, options);
  return withFeatures(
    source.root,
    { signal: options.signal, memoryMegabytes: MEMORY_MEGABYTES },
    async (store) => {
      const unlabelled = (id: string): Cohort["slides"][number] => ({
        id,
        patient: id,
        stain: "",
        labels: ensemble.tasks.map(() => UNLABELLED),
      });
      const cohort = options.csv
        ? await readCohort(options, ensemble)
        : { ...ensemble, name: "Without --csv", slides: (await store.list()).map(unlabelled) };
      const bags = bagsOf(cohort, ensemble.level);
      checkMadeAlike(ensemble, provenanceOf(source, cohort.slides));
      store.width = ensemble.architecture.inputWidth;
      await store.find(cohort.slides.map(({ id }) => id));
      return work({ ensemble, models: ensemble.members.map(predictor.using), store, bags });
    },
  ).finally(predictor.close);
}

export function meanOf(rows: readonly Float32Array[]): Float32Array {
  return new Float32Array(momentsOf(rows).means);
}

/** Writes a table with the mean probabilities of the folds' models, and returns its rows. */
export function predictBags(
  model: string,
  source: Source,
  output: string,
  options: MilPredictOptions,
): Promise<Row[]> {
  return withEnsemble(model, source, options, async ({ ensemble, models, store, bags }) => {
    for (const warning of describeMissingStains(ensemble, bags)) options.onWarning?.(warning);
    const rows: Row[] = [];
    for (const bag of bags) {
      const opinions: Assessment[] = [];
      for (const member of models) opinions.push(await assess(member, store, bag, false));
      const verdicts = range(ensemble.tasks.length).map((task) => ({
        probabilities: meanOf(opinions.map((one) => one.verdicts[task].probabilities)),
      }));
      rows.push(namedRowOf({ bag, verdicts }, ensemble));
      options.onProgress?.(rows.length / bags.length, bag.name);
    }
    await writeAtomically(output, formatRows(rows, ensemble));
    return rows;
  });
}
