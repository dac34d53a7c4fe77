import { rm } from "node:fs/promises";
import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { stackRows } from "../core/tensor.ts";
import { listSome } from "../core/words.ts";
import { saveWeights, type Weights } from "../nn/weights.ts";
import { writeJson } from "../storage/atomic.ts";
import { outputsOf } from "./classes.ts";
import { detectionsOf } from "./ensemble.ts";
import { marginOf } from "./evaluate.ts";
import {
  DEFAULT_SEED,
  type ExampleOptions,
  type PreparedCase,
  prepareExamples,
} from "./examples.ts";
import { type Example, fitHead, type HeadRecipe, settleRecipe } from "./fit-head.ts";
import { frocOf, judge, type Outcome, pool, ratesAbove } from "./froc.ts";
import { findHeads, loadHeads } from "./heads.ts";
import { MATCHERS } from "./matching.ts";

export interface CellTrainOptions extends ExampleOptions, HeadRecipe {}

export interface CellTraining {
  readonly classes: readonly string[];
  /** For each fold: its head's file, and that head's AUROC on the fold's paired nuclei. */
  readonly heads: readonly { readonly file: string; readonly auroc: number }[];
  readonly cases: readonly Pick<PreparedCase, "name" | "fold" | "dots" | "paired">[];
  /** By output, with each slide judged only by the head that never trained on it. Missed nuclei count. */
  readonly outOfFold: Readonly<Record<string, { readonly f1: number; readonly froc: number }>>;
}

/** Of the whole, for reports of progress. */
const PREPARING_SHARE = 0.7;

function examplesIn(cases: readonly PreparedCase[], role: string): Example[] {
  const examples = cases.flatMap(({ nuclei }) =>
    nuclei.filter(({ label }) => label !== undefined),
  ) as Example[];
  if (new Set(examples.map(({ label }) => label)).size > 1) return examples;
  const message = `The ${role} slides (${listSome(cases.map(({ name }) => name))}) have nuclei of fewer than two classes. Ask for fewer folds, or balance them by cell-count.`;
  throw new HistoloomError("invalid-argument", message);
}

/** By output: the outcome of its votes, and of its probabilities. */
async function judgeCase(
  { nuclei, marks, areaMm2 }: PreparedCase,
  head: Weights,
): Promise<Map<string, Outcome[]>> {
  const heads = await loadHeads([head], { device: "cpu" });
  const { classes } = heads;
  const embeddings = stackRows(
    nuclei.map(({ embedding }) => embedding),
    nuclei[0]?.embedding.length ?? 0,
  );
  const opinions = await heads.judge(embeddings).finally(heads.close);
  const judged = nuclei.map(({ point }, i) => ({ point, opinions: opinions[i] }));
  const modes = [false, true].map((soft) => detectionsOf(judged, classes, { soft }));
  return new Map(
    [...outputsOf(classes)].map(([name, labels]) => {
      const truths = marks.dots
        .filter(({ label }) => labels.includes(classes.indexOf(label)))
        .map(({ point }) => point);
      const outcomes = modes.map((found) => ({
        detections: judge(truths, found.get(name) ?? [], MATCHERS.current, marginOf(name)),
        truths: truths.length,
        areaMm2,
      }));
      return [name, outcomes];
    }),
  );
}

async function scoreOutOfFold(
  cases: readonly PreparedCase[],
  heads: readonly Weights[],
): Promise<CellTraining["outOfFold"]> {
  const judged: Map<string, Outcome[]>[] = [];
  for (const one of cases) judged.push(await judgeCase(one, heads[one.fold]));
  const scores = [...judged[0].keys()].map((name) => {
    const [votes, soft] = [0, 1].map((mode) =>
      pool(judged.map((outcomes) => (outcomes.get(name) as Outcome[])[mode])),
    );
    return [name, { f1: ratesAbove(votes, 0).f1, froc: frocOf(soft).score }];
  });
  return Object.fromEntries(scores);
}

/**
 * Trains one head for each fold from dot annotations. `folder` then serves as the heads of `detectCells`.
 *
 * @param set As `findCases` takes it.
 */
export async function trainCellHeads(
  set: string,
  folder: string,
  options: CellTrainOptions = {},
): Promise<CellTraining> {
  const { seed = DEFAULT_SEED, signal, onProgress } = options;
  const recipe = settleRecipe(options);
  const { classes, backbone, cases } = await prepareExamples(set, folder, {
    ...options,
    onProgress: (share, activity) => onProgress?.(PREPARING_SHARE * share, activity),
  });
  const splits = range(new Set(cases.map(({ fold }) => fold)).size).map((held) => ({
    training: examplesIn(
      cases.filter(({ fold }) => fold !== held),
      "training",
    ),
    validation: examplesIn(
      cases.filter(({ fold }) => fold === held),
      "validation",
    ),
  }));
  const fitted: Awaited<ReturnType<typeof fitHead>>[] = [];
  for (const [fold, split] of splits.entries()) {
    const report = ({ share }: { share: number }): void =>
      onProgress?.(
        PREPARING_SHARE + ((1 - PREPARING_SHARE) * (fold + share)) / splits.length,
        `training fold ${fold}`,
      );
    const where = join(folder, "training", `fold-${fold}`);
    fitted.push(
      await fitHead(split, { classes: [...classes], backbone }, recipe, {
        folder: where,
        seed: seed + fold,
        signal,
        onProgress: report,
      }),
    );
  }

  const heads = fitted.map(({ auroc }, fold) => ({
    file: join(folder, `fold-${fold}.safetensors`),
    auroc,
  }));
  for (const [fold, { file }] of heads.entries()) await saveWeights(file, fitted[fold].head);
  // An earlier training with more folds would otherwise leave heads in the ensemble.
  for (const file of await findHeads([folder]))
    if (Number(/[\\/]fold-(\d+)\.safetensors$/.exec(file)?.[1]) >= heads.length) await rm(file);
  const result = {
    classes,
    heads,
    cases: cases.map(({ name, fold, dots, paired }) => ({ name, fold, dots, paired })),
    outOfFold: await scoreOutOfFold(
      cases,
      fitted.map(({ head }) => head),
    ),
  };
  await writeJson(join(folder, "cross-validation.json"), result);
  return result;
}
