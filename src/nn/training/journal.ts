// What a training has done so far, as plain data that a checkpoint stores.

import { HistoloomError } from "../../core/errors.ts";
import type { Metrics } from "./step.ts";

export interface Evaluation {
  /** The steps done. */
  readonly step: number;
  /** The time that they took, over all sittings. */
  readonly seconds: number;
  /** Means over the steps since the evaluation before. */
  readonly training: Metrics;
  readonly validation?: Metrics;
}

/** Weighted sums of metrics. */
export interface Tally {
  readonly weight: number;
  readonly sums: Metrics;
}

export interface Journal {
  step: number;
  seconds: number;
  /** Of the steps since the last evaluation. */
  pending: Tally;
  readonly history: Evaluation[];
  /** The position in `history` of the best evaluation. */
  best: number | null;
}

export interface Selection {
  /** The validation metric that picks the best weights. Default `loss`. */
  readonly metric?: string;
  /** Default `min`. */
  readonly goal?: "min" | "max";
  /** Keep the last weights, and validate only for the curves. */
  readonly latest?: boolean;
  /** Evaluations before this step do not compete: until then the latest counts as the best. */
  readonly fromStep?: number;
}

export const EMPTY_TALLY: Tally = { weight: 0, sums: {} };

export function tally({ weight, sums }: Tally, metrics: Metrics, addedWeight: number = 1): Tally {
  const added = Object.entries(metrics).map(([name, value]) => [
    name,
    (sums[name] ?? 0) + addedWeight * value,
  ]);
  return { weight: weight + addedWeight, sums: Object.fromEntries(added) };
}

export function meansOf({ weight, sums }: Tally): Metrics {
  return Object.fromEntries(Object.entries(sums).map(([name, total]) => [name, total / weight]));
}

/** Higher is better, and a metric that is undefined on the data is worst. */
function scoreOf(validation: Metrics, { metric = "loss", goal = "min" }: Selection): number {
  if (!(metric in validation)) {
    const message = `The best weights are chosen by "${metric}", but validation gives ${Object.keys(validation).join(", ")}.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const value = validation[metric];
  return Number.isFinite(value) ? value * (goal === "max" ? 1 : -1) : -Infinity;
}

/** Closes the pending steps. Returns whether this is the best evaluation: without validation, the latest is. */
export function recordEvaluation(
  journal: Journal,
  validation: Metrics | undefined,
  selection: Selection,
): boolean {
  const { step, seconds, pending, history, best } = journal;
  const competes = best !== null && history[best].step >= (selection.fromStep ?? 0);
  const rival = competes ? history[best].validation : undefined;
  const score = validation && !selection.latest ? scoreOf(validation, selection) : undefined;
  const isBest = score === undefined || rival === undefined || score > scoreOf(rival, selection);
  if (isBest) journal.best = history.length;
  history.push({ step, seconds, training: meansOf(pending), ...(validation && { validation }) });
  journal.pending = EMPTY_TALLY;
  return isBest;
}

export function evaluationsSinceBest({ history, best }: Journal): number {
  return history.length - 1 - (best ?? -1);
}
