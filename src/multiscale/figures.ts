// The figures of a classifier and of a regressor, by the stems of their files.

import { indexOfLargest, sum } from "../core/numbers.ts";
import { quadraticKappa, regressionFigures } from "../stats/agreement.ts";
import { balancedAccuracy, confusionMatrix } from "../stats/classification.ts";
import { definedMean, scoresOf } from "../stats/confusion.ts";
import { macroRocArea } from "../stats/roc.ts";

export type Figures = Readonly<Record<string, number | number[][]>>;

function agreementOf(
  truth: readonly number[],
  predicted: readonly number[],
  classes: number,
): Record<"accuracy" | "f1" | "kappa_score" | "acc_balanced", number> & { conf_matr: number[][] } {
  const confusion = confusionMatrix(truth, predicted, classes);
  return {
    accuracy: sum(confusion.map((row, i) => row[i])) / truth.length,
    acc_balanced: balancedAccuracy(confusion),
    kappa_score: quadraticKappa(confusion),
    f1: definedMean(scoresOf(confusion, "dice")),
    conf_matr: confusion,
  };
}

export function classifierFigures(
  truth: readonly number[],
  probabilities: readonly (readonly number[])[],
): Figures {
  const { f1, ...rest } = agreementOf(
    truth,
    probabilities.map(indexOfLargest),
    probabilities[0].length,
  );
  return { ...rest, f1_score: f1, roc_auc: macroRocArea(probabilities, truth) };
}

/** The figures of the values, and those of the listed magnifications that are nearest them. Ties go to the lower. */
export function regressorFigures(
  truth: readonly number[],
  predicted: readonly number[],
  listed: readonly number[],
): [exact: Figures, snapped: Figures] {
  const rising = listed.toReversed();
  const snap = (value: number): number =>
    indexOfLargest(rising.map((other) => -Math.abs(other - value)));
  const { maxError, explainedVariance, mse, r2 } = regressionFigures(truth, predicted);
  const { accuracy, f1, ...rest } = agreementOf(
    truth.map(snap),
    predicted.map(snap),
    listed.length,
  );
  return [
    { max_error: maxError, explained_variance: explainedVariance, mse, r2 },
    { ...rest, f1_macro_score: f1, f1_micro_score: accuracy },
  ];
}
