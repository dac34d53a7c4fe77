// What a model says of bags, and how right it is.

import { range } from "../core/groups.ts";
import { indexOfLargest, mean } from "../core/numbers.ts";
import { balancedAccuracy, confusionMatrix } from "../stats/classification.ts";
import { macroRocArea, rocArea, scoredFor } from "../stats/roc.ts";
import { type Bag, UNLABELLED } from "./cohort.ts";
import type { FeatureStore } from "./feature-store.ts";
import { joinSummaries, type Model, type Summary, type Verdict } from "./predictor.ts";

export interface Assessment {
  readonly bag: Bag;
  /** For each task. */
  readonly verdicts: readonly Verdict[];
  /** By slide: each task's attention to each patch, before the softmax. */
  readonly attention: ReadonlyMap<string, readonly Float32Array[]>;
  /**
   * Tasks × stains, NaN for a missing one: its share where the fusion weighs them, and otherwise what
   * the predicted class's probability loses without it. Undefined for a shared encoder.
   */
  readonly stains?: readonly (readonly number[])[];
}

export interface TaskScores {
  readonly cases: number;
  readonly loss: number;
  readonly auc: number;
  readonly accuracy: number;
  readonly balancedAccuracy: number;
  readonly confusion: readonly (readonly number[])[];
}

async function weighStains(
  model: Model,
  branches: readonly (Summary | undefined)[],
  verdicts: readonly Verdict[],
): Promise<number[][]> {
  const without = verdicts[0].shares
    ? []
    : await Promise.all(branches.map((_, left) => model.classify(branches.with(left, undefined))));
  return verdicts.map(({ shares, probabilities }, task) => {
    const label = indexOfLargest(probabilities);
    const weightOf = (branch: number): number =>
      shares?.[branch] ?? probabilities[label] - without[branch][task].probabilities[label];
    return branches.map((summary, branch) => (summary ? weightOf(branch) : Number.NaN));
  });
}

/** It holds one slide's features at a time. */
export async function assess(
  model: Model,
  store: FeatureStore,
  bag: Bag,
  explains: boolean,
): Promise<Assessment> {
  const attention = new Map<string, readonly Float32Array[]>();
  const branches: (Summary | undefined)[] = [];
  for (const [branch, slides] of bag.branches.entries()) {
    const parts: Summary[] = [];
    for (const slide of slides) {
      const { scores, ...summary } = await model.pool(await store.read(slide), branch);
      parts.push(summary);
      if (explains) attention.set(slide, scores);
    }
    branches.push(parts.length > 0 ? joinSummaries(parts) : undefined);
  }
  const verdicts = await model.classify(branches);
  return {
    bag,
    verdicts,
    attention,
    stains:
      explains && branches.length > 1 ? await weighStains(model, branches, verdicts) : undefined,
  };
}

export async function assessAll(
  model: Model,
  store: FeatureStore,
  bags: readonly Bag[],
  explains: boolean = false,
): Promise<Assessment[]> {
  const assessments: Assessment[] = [];
  for (const bag of bags) assessments.push(await assess(model, store, bag, explains));
  return assessments;
}

/** Of the bags that have that task's label. */
export function outcomesOf(
  assessments: readonly Assessment[],
  task: number,
): { labels: number[]; probabilities: Float32Array[] } {
  const labelled = assessments.filter(({ bag }) => bag.labels[task] !== UNLABELLED);
  return {
    labels: labelled.map(({ bag }) => bag.labels[task]),
    probabilities: labelled.map(({ verdicts }) => verdicts[task].probabilities),
  };
}

/** A figure that is undefined on these bags is NaN. */
export function scoreTask(
  assessments: readonly Assessment[],
  task: number,
  classes: number,
  microAverage?: boolean,
): TaskScores {
  const { labels, probabilities } = outcomesOf(assessments, task);
  const predicted = probabilities.map(indexOfLargest);
  const confusion = confusionMatrix(labels, predicted, classes);
  const pooled = classes === 2 ? [1] : microAverage && range(classes);
  return {
    cases: labels.length,
    loss: mean(labels.map((label, i) => -Math.log(Math.max(1e-30, probabilities[i][label])))),
    auc: pooled
      ? rocArea(pooled.flatMap((label) => scoredFor(label, probabilities, labels)))
      : macroRocArea(probabilities, labels),
    accuracy: mean(labels.map((label, i) => Number(label === predicted[i]))),
    balancedAccuracy: balancedAccuracy(confusion),
    confusion,
  };
}
