// How well each fold's probabilities fit its patients' outcomes.

import {
  averagePrecision,
  balancedAccuracy,
  concordance,
  confusionMatrix,
  f1Score,
} from "../stats/classification.ts";
import { definedDeviation, definedMean } from "../stats/confusion.ts";
import { rocArea } from "../stats/roc.ts";
import type { Patient } from "./patients.ts";

/** An undefined one is NaN, and null in JSON. Concordance is defined only where there are times. */
export type Figures = Readonly<
  Record<"auroc" | "auprc" | "balanced_accuracy" | "f1" | "concordance", number>
>;

export interface FoldFigures {
  readonly folds: readonly (Figures & { readonly fold: number })[];
  /** Over the folds where each is defined. The deviation is the population's. */
  readonly mean: Figures;
  readonly std: Figures;
}

export function figuresOf(
  patients: readonly Patient[],
  probabilities: readonly number[],
  timeKey: string,
): Figures {
  const cases = patients.map(({ label, record }, i) => ({
    score: probabilities[i],
    isPositive: label === 1,
    time: Number(record.get(timeKey)),
  }));
  const confusion = confusionMatrix(
    patients.map(({ label }) => label as number),
    probabilities.map((value) => Number(value >= 0.5)),
    2,
  );
  return {
    auroc: rocArea(cases),
    auprc: averagePrecision(cases),
    balanced_accuracy: balancedAccuracy(confusion),
    f1: f1Score(confusion),
    concordance: concordance(cases),
  };
}

export function summarise(byFold: readonly Figures[]): FoldFigures {
  const over = (reduce: (values: number[]) => number): Figures =>
    Object.fromEntries(
      Object.keys(byFold[0]).map((name) => [
        name,
        reduce(byFold.map((own) => own[name as keyof Figures])),
      ]),
    ) as Figures;
  return {
    folds: byFold.map((figures, fold) => ({ fold, ...figures })),
    mean: over(definedMean),
    std: over(definedDeviation),
  };
}
