import { checkChoice, checkInteger, checkPositive } from "../../core/checks.ts";
import { HistoloomError } from "../../core/errors.ts";
import type { DeviceChoice, DeviceOptions } from "../devices.ts";
import type { Tensors } from "../session.ts";
import type { Weights } from "../weights.ts";
import type { Evaluation, Selection } from "./journal.ts";
import type { DataSource } from "./loader.ts";
import type { Metrics } from "./step.ts";
import type { Validation } from "./validation.ts";

export interface TrainingProgress extends DeviceChoice {
  /** The steps done. */
  readonly step: number;
  /** From 0 to 1, by whichever limit is nearer. */
  readonly share: number;
  /** Of this step. */
  readonly metrics: Metrics;
  /** If this step ended with one. */
  readonly evaluation?: Evaluation;
}

export interface TrainOptions extends DeviceOptions {
  /** For checkpoints and curves. A training that it holds is resumed. */
  readonly folder: string;
  readonly data: DataSource;
  readonly validation?: Validation;
  readonly batchSize: number;
  /** Give this, `maxMinutes` or both. Schedules follow the steps if they are given, else the clock. */
  readonly steps?: number;
  readonly maxMinutes?: number;
  /** Default 0. */
  readonly seed?: number;
  /** Steps between evaluations. Default: an epoch. */
  readonly evaluateEvery?: number;
  readonly select?: Selection;
  /** Stop after this many evaluations without a new best. */
  readonly patience?: number;
  /** Patience never ends a training before this step. */
  readonly minSteps?: number;
  /** Weights to start from, by the scope that they fill; `""` is the whole model. */
  readonly initial?: Readonly<Record<string, Weights>>;
  /** JSON that describes the model and its recipe. It is saved with the weights. */
  readonly config?: unknown;
  /** Threads that make batches. Default 1. */
  readonly workers?: number;
  /** The most work that a kill can lose. Default 30. */
  readonly checkpointSeconds?: number;
  /** Saves a checkpoint and stops the training, which then rejects. */
  readonly signal?: AbortSignal;
  /** Gives the inputs of a step that the model itself must make, such as a memory of embeddings. */
  supplement?(batch: Tensors, step: number, weights: Weights): Promise<Tensors>;
  /** Awaited after each evaluation, with the model as it then is, and the evaluations before. */
  onEvaluation?(
    evaluation: Evaluation,
    tensors: Weights["tensors"],
    isBest: boolean,
    earlier: readonly Evaluation[],
  ): Promise<void>;
  onProgress?(progress: TrainingProgress): void;
}

/** What a caller may set without changing what is learned. */
export type TrainingControls = Pick<TrainOptions, "device" | "threads" | "signal" | "onProgress">;

export function checkTrainOptions(options: TrainOptions): void {
  const { steps, maxMinutes, seed = 0, select } = options;
  if (steps === undefined && maxMinutes === undefined) {
    throw new HistoloomError(
      "invalid-argument",
      "A training needs an end. Give steps, maxMinutes or both.",
    );
  }
  checkInteger("batchSize", options.batchSize, 1);
  for (const name of ["steps", "evaluateEvery", "patience", "workers"] as const)
    checkInteger(name, options[name] ?? 1, 1);
  checkPositive("maxMinutes", maxMinutes ?? 1);
  checkInteger("seed", seed);
  checkChoice("goal", select?.goal ?? "min", ["min", "max"]);
}

type Defaulted =
  "steps" | "maxMinutes" | "patience" | "seed" | "evaluateEvery" | "select" | "checkpointSeconds";

export type Settled = TrainOptions & Required<Pick<TrainOptions, Defaulted>>;

export function withDefaults(options: TrainOptions, examples: number): Settled {
  return {
    ...options,
    steps: options.steps ?? Infinity,
    maxMinutes: options.maxMinutes ?? Infinity,
    patience: options.patience ?? Infinity,
    seed: options.seed ?? 0,
    evaluateEvery: options.evaluateEvery ?? Math.ceil(examples / options.batchSize),
    select: options.select ?? {},
    checkpointSeconds: options.checkpointSeconds ?? 30,
  };
}
