// The one training loop.

import { HistoloomError } from "../../core/errors.ts";
import { Random } from "../../core/random.ts";
import type { DeviceChoice } from "../devices.ts";
import type { Variable } from "../scope.ts";
import { drawWeights, pickWeights, readWeights, unwrapWeights, type Weights } from "../weights.ts";
import { Checkpoints, type State } from "./checkpoints.ts";
import {
  EMPTY_TALLY,
  type Evaluation,
  evaluationsSinceBest,
  type Journal,
  recordEvaluation,
  tally,
} from "./journal.ts";
import { type Loader, openLoader } from "./loader.ts";
import { checkTrainOptions, type TrainOptions } from "./options.ts";
import { compileStep, type Step, type Task } from "./step.ts";
import { openValidator, type Validator } from "./validation.ts";

export type StopReason = "steps" | "time" | "patience";

export interface TrainResult extends DeviceChoice {
  readonly stoppedBy: StopReason;
  readonly history: readonly Evaluation[];
  readonly best: Evaluation;
  /** The best evaluation's. Their `source` is the path of their file. */
  readonly weights: Weights;
}

interface Parts {
  readonly step: Step;
  readonly loader: Loader;
  readonly validator: Validator | undefined;
}

function startingState(
  variables: readonly Variable[],
  { initial = {}, seed = 0 }: TrainOptions,
): State {
  const given: State = new Map();
  for (const [scope, weights] of Object.entries(initial)) {
    const prefix = scope && `${scope}.`;
    const inside = variables
      .filter(({ name, role }) => role !== "moment" && name.startsWith(prefix))
      .map(({ name, shape }) => ({ name: name.slice(prefix.length), shape }));
    if (inside.length === 0) {
      throw new HistoloomError(
        "invalid-argument",
        `The model has no part "${scope}" for ${weights.source} to fill.`,
      );
    }
    const unwrapped = unwrapWeights(
      weights,
      inside.map(({ name }) => name),
    );
    for (const [name, tensor] of pickWeights(unwrapped, inside)) given.set(prefix + name, tensor);
  }
  return new Map([
    ...given,
    ...drawWeights(
      variables.filter(({ name }) => !given.has(name)),
      seed,
    ),
  ]);
}

function divergence(what: string, step: number): HistoloomError {
  const message = `Training stopped at step ${step}, where ${what} is no longer a finite number. Lower the learning rate, set maxGradientNorm, or look for NaN in the data. Saved checkpoints are from before that.`;
  return new HistoloomError("diverged", message);
}

/** A bad gradient spoils the weights a step before any loss shows it. */
function checkFinite(state: State, step: number): void {
  for (const [name, { data }] of state) {
    let zero = 0;
    for (let i = 0; i < data.length; i++) zero += 0 * data[i];
    if (zero !== 0) throw divergence(name, step);
  }
}

function stopReasonOf(
  journal: Journal,
  options: TrainOptions,
  reservedSeconds: number = 0,
): StopReason | undefined {
  const { steps = Infinity, maxMinutes = Infinity, patience = Infinity } = options;
  if (journal.step >= steps) return "steps";
  if (evaluationsSinceBest(journal) >= patience) return "patience";
  return journal.seconds + reservedSeconds >= 60 * maxMinutes ? "time" : undefined;
}

async function loop(
  { step, loader, validator }: Parts,
  options: TrainOptions,
  started: number,
): Promise<TrainResult> {
  const {
    batchSize,
    steps = Infinity,
    maxMinutes = Infinity,
    seed = 0,
    checkpointSeconds = 30,
  } = options;
  const {
    evaluateEvery = Math.ceil(loader.size / batchSize),
    config,
    select = {},
    signal,
  } = options;
  const identity = { config, seed, batchSize, evaluateEvery, select, examples: loader.size };
  const checkpoints = new Checkpoints(options.folder, identity);
  const { state, journal } = (await checkpoints.resume(step.variables)) ?? {
    state: startingState(step.variables, options),
    journal: { step: 0, seconds: 0, pending: EMPTY_TALLY, history: [], best: null } as Journal,
  };
  const choice = { device: step.device, notice: step.notice };
  const earlierSeconds = journal.seconds;
  const clock = (): number => earlierSeconds + (performance.now() - started) / 1000;
  let savedAt = clock();
  let evaluationSeconds = 0;

  async function evaluate(): Promise<Evaluation> {
    checkFinite(state, journal.step);
    const ofModel = step.variables.filter(({ role }) => role !== "moment");
    const model = new Map(ofModel.map(({ name }) => [name, state.get(name)])) as State;
    if (recordEvaluation(journal, await validator?.score(model), select))
      checkpoints.markBest(model);
    evaluationSeconds = clock() - journal.seconds;
    journal.seconds = clock();
    return journal.history[journal.history.length - 1];
  }

  try {
    let stoppedBy = stopReasonOf(journal, options);
    for await (const batch of loader.batches(
      { order: "sampled", batchSize, seed },
      journal.step,
      stoppedBy ? 0 : steps,
    )) {
      const progress = options.steps ? journal.step / steps : journal.seconds / (60 * maxMinutes);
      const random = Random.stream(seed, "step", journal.step);
      const metrics = await step.run(batch, state, { step: journal.step++, progress, random });
      for (const [name, value] of Object.entries(metrics))
        if (!Number.isFinite(value)) throw divergence(name, journal.step);
      journal.pending = tally(journal.pending, metrics);
      journal.seconds = clock();

      // The last evaluation must fit in the budget too.
      stoppedBy = stopReasonOf(journal, options, evaluationSeconds);
      const evaluation =
        stoppedBy || journal.step % evaluateEvery === 0 ? await evaluate() : undefined;
      stoppedBy ??= stopReasonOf(journal, options);
      const share = Math.min(
        1,
        Math.max(journal.step / steps, journal.seconds / (60 * maxMinutes)),
      );
      options.onProgress?.({ ...choice, step: journal.step, share, metrics, evaluation });
      if (stoppedBy || signal?.aborted || clock() - savedAt >= checkpointSeconds) {
        checkFinite(state, journal.step);
        await checkpoints.save(state, journal);
        savedAt = clock();
      }
      if (stoppedBy) break;
      signal?.throwIfAborted();
    }
    const { history, best } = journal;
    const weights = await readWeights(checkpoints.bestPath);
    return {
      ...choice,
      stoppedBy: stoppedBy as StopReason,
      history,
      best: history[best as number],
      weights,
    };
  } finally {
    // After a failure, the best model so far is still worth having.
    await checkpoints.saveBest();
  }
}

/**
 * Trains a task's model, or goes on with the training in `folder`. Given `steps`, a resumed training
 * ends with the same weights, bit for bit, as an unbroken one on that machine.
 *
 * @throws {HistoloomError} `diverged` when a metric or a weight is no longer finite.
 */
export async function train<Field extends string>(
  task: Task<Field>,
  options: TrainOptions,
): Promise<TrainResult> {
  checkTrainOptions(options);
  const { data, validation, batchSize, workers = 1 } = options;
  const started = performance.now();
  const opened: { close(): Promise<void> }[] = [];
  const keep = <Part extends (typeof opened)[number]>(part: Part): Part => {
    opened.push(part);
    return part;
  };
  try {
    const step = keep(await compileStep(task, "training", batchSize, options));
    const loader = keep(await openLoader(data, workers));
    const validator =
      validation && keep(await openValidator(task, validation, { ...options, workers }));
    return await loop({ step, loader, validator }, options, started);
  } finally {
    await Promise.all(opened.map((part) => part.close()));
  }
}
