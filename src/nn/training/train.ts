// The one training loop.

import { Random } from "../../core/random.ts";
import type { DeviceChoice } from "../devices.ts";
import type { Tensors } from "../session.ts";
import { readWeights, type Weights } from "../weights.ts";
import { Checkpoints, type Position } from "./checkpoints.ts";
import {
  EMPTY_TALLY,
  type Evaluation,
  evaluationsSinceBest,
  type Journal,
  recordEvaluation,
  tally,
} from "./journal.ts";
import { type Loader, openLoader } from "./loader.ts";
import { checkTrainOptions, type Settled, type TrainOptions, withDefaults } from "./options.ts";
import { asWeights, checkFinite, divergence, modelOf, type State, startingState } from "./state.ts";
import { compileStep, type Metrics, type Step, type Task } from "./step.ts";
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

/** A training from where it stands to where it stops. */
class Sitting {
  readonly #parts: Parts;
  readonly #options: Settled;
  readonly #checkpoints: Checkpoints;
  readonly #state: State;
  readonly #journal: Journal;
  /** When the training would have begun, had it never been stopped. */
  readonly #origin: number;
  #evaluationSeconds: number = 0;

  constructor(
    parts: Parts,
    options: Settled,
    checkpoints: Checkpoints,
    { state, journal }: Position,
    started: number,
  ) {
    this.#parts = parts;
    this.#options = options;
    this.#checkpoints = checkpoints;
    this.#state = state;
    this.#journal = journal;
    this.#origin = started - 1000 * journal.seconds;
  }

  async run(): Promise<StopReason> {
    const { batchSize, seed, steps, evaluateEvery, checkpointSeconds, signal, onProgress } =
      this.#options;
    const {
      step: { device, notice },
      loader,
    } = this.#parts;
    const journal = this.#journal;
    let savedAt = this.#clock();
    let stoppedBy = this.#stopReason();
    if (stoppedBy) return stoppedBy;
    for await (const batch of loader.batches(
      { order: "sampled", batchSize, seed },
      journal.step,
      steps,
    )) {
      const metrics = await this.#learn(batch);
      // The last evaluation must fit in the budget too.
      stoppedBy = this.#stopReason(this.#evaluationSeconds);
      const evaluation =
        stoppedBy || journal.step % evaluateEvery === 0 ? await this.#evaluate() : undefined;
      stoppedBy ??= this.#stopReason();
      const share = Math.min(1, Math.max(...this.#sharesOfLimits()));
      onProgress?.({ device, notice, step: journal.step, share, metrics, evaluation });
      if (stoppedBy || signal?.aborted || this.#clock() - savedAt >= checkpointSeconds) {
        checkFinite(this.#state, journal.step);
        await this.#checkpoints.save(this.#state, journal);
        savedAt = this.#clock();
      }
      if (stoppedBy) break;
      signal?.throwIfAborted();
    }
    return stoppedBy as StopReason;
  }

  #clock(): number {
    return (performance.now() - this.#origin) / 1000;
  }

  #sharesOfLimits(): [ofSteps: number, ofTime: number] {
    return [
      this.#journal.step / this.#options.steps,
      this.#journal.seconds / (60 * this.#options.maxMinutes),
    ];
  }

  #stopReason(reservedSeconds: number = 0): StopReason | undefined {
    const { steps, maxMinutes, patience, minSteps = 0 } = this.#options;
    if (this.#journal.step >= steps) return "steps";
    if (this.#journal.step >= minSteps && evaluationsSinceBest(this.#journal) >= patience)
      return "patience";
    return this.#journal.seconds + reservedSeconds >= 60 * maxMinutes ? "time" : undefined;
  }

  async #learn(batch: Tensors): Promise<Metrics> {
    const journal = this.#journal;
    const [ofSteps, ofTime] = this.#sharesOfLimits();
    const progress = Number.isFinite(this.#options.steps) ? ofSteps : ofTime;
    const random = Random.stream(this.#options.seed, "step", journal.step);
    const added = await this.#options.supplement?.(batch, journal.step, asWeights(this.#state));
    const metrics = await this.#parts.step.run({ ...batch, ...added }, this.#state, {
      step: journal.step++,
      progress,
      random,
    });
    const lost = Object.keys(metrics).find((name) => !Number.isFinite(metrics[name]));
    if (lost !== undefined) throw divergence(lost, journal.step);
    journal.pending = tally(journal.pending, metrics);
    journal.seconds = this.#clock();
    return metrics;
  }

  async #evaluate(): Promise<Evaluation> {
    const journal = this.#journal;
    checkFinite(this.#state, journal.step);
    const model = modelOf(this.#state, this.#parts.step.variables);
    const validation = await this.#parts.validator?.score(model, journal.step);
    const earlier = [...journal.history];
    const isBest = recordEvaluation(journal, validation, this.#options.select);
    const evaluation = journal.history[earlier.length];
    if (isBest) this.#checkpoints.markBest(model, this.#parts.step.preserve);
    await this.#options.onEvaluation?.(evaluation, model, isBest, earlier);
    this.#evaluationSeconds = this.#clock() - journal.seconds;
    journal.seconds += this.#evaluationSeconds;
    return evaluation;
  }
}

async function trainWith(parts: Parts, given: TrainOptions, started: number): Promise<TrainResult> {
  const {
    step: { variables, device, notice },
    loader,
  } = parts;
  const options = withDefaults(given, loader.size);
  const { folder, config, seed, batchSize, evaluateEvery, select, initial = {} } = options;
  const checkpoints = new Checkpoints(folder, {
    config,
    seed,
    batchSize,
    evaluateEvery,
    select,
    examples: loader.size,
  });
  const position: Position = (await checkpoints.resume(variables)) ?? {
    state: startingState(variables, initial, seed),
    journal: { step: 0, seconds: 0, pending: EMPTY_TALLY, history: [], best: null },
  };
  // Even after a failure, the best model so far is worth having.
  const stoppedBy = await new Sitting(parts, options, checkpoints, position, started)
    .run()
    .finally(() => checkpoints.saveBest());
  const { history, best } = position.journal;
  return {
    device,
    notice,
    stoppedBy,
    history,
    best: history[best as number],
    weights: await readWeights(checkpoints.bestPath),
  };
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
    return await trainWith({ step, loader, validator }, options, started);
  } finally {
    await Promise.all(opened.map((part) => part.close()));
  }
}
