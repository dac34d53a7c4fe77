// An optimiser adds a parameter's update to the graph. The rules are PyTorch's.

import { HistoloomError } from "../core/errors.ts";
import { gradients } from "./gradients.ts";
import type { Graph, RunContext, Value } from "./graph.ts";
import { constant } from "./initialisers.ts";
import { add, div, minimum, mul, sqrt, square, sub } from "./ops/arithmetic.ts";
import { sum } from "./ops/reductions.ts";
import type { Schedule } from "./schedules.ts";
import { assign, type Scope, type Variable } from "./scope.ts";
import { type AdamScalars, type ThinUpdate, thinFactorsOf } from "./thin-updates.ts";

export interface OptimiserOptions {
  readonly rate: number | Schedule;
  readonly weightDecay?: number;
  /** Spare biases and the scales of norms from weight decay. */
  readonly decayMatricesOnly?: boolean;
  /** Scale the gradients down to this joint length, where they exceed it. */
  readonly maxGradientNorm?: number;
}

export interface SgdOptions extends OptimiserOptions {
  readonly momentum?: number;
  readonly nesterov?: boolean;
}

export interface AdamOptions extends OptimiserOptions {
  /** Default 0.9 and 0.999. */
  readonly betas?: readonly [number, number];
  /** Default 1e-8. */
  readonly epsilon?: number;
  /**
   * For `adam` on batches of a few rows: update large matrices in place after the step, which is
   * several times faster. Layers that are called later in the step then see their old values.
   */
  readonly inPlace?: boolean;
}

/** One parameter, as an optimiser sees it. */
interface Update {
  readonly value: Value;
  readonly gradient: Value;
  readonly weightDecay: number;
  /** Replaces one of the parameter's moments, which start at zero, and returns the new one. */
  advance(moment: string, next: (previous: Value) => Value): Value;
}

export interface Optimiser {
  readonly options: OptimiserOptions;
  /** Gives the function that computes each parameter's next value. */
  prepare(graph: Graph): (update: Update) => Value;
  /** Present if it can update a matrix in place. */
  thinScalars?(context: RunContext, weightDecay: number): AdamScalars;
}

function rateAt({ rate }: OptimiserOptions, context: RunContext): number {
  return typeof rate === "number" ? rate : rate(context);
}

/** A scalar that is computed before each step, from the rate and the number of that step from 1. */
export function perStep(
  graph: Graph,
  options: OptimiserOptions,
  compute: (rate: number, t: number) => number,
): Value {
  return graph.supplied({ shape: [] }, (_, context) =>
    Float32Array.of(compute(rateAt(options, context), context.step + 1)),
  );
}

function penalised({ value, gradient, weightDecay }: Update): Value {
  return weightDecay === 0 ? gradient : add(gradient, mul(value, weightDecay));
}

export function sgd(options: SgdOptions): Optimiser {
  const { momentum = 0, nesterov = false } = options;
  return {
    options,
    prepare(graph) {
      const rate = perStep(graph, options, (rate) => rate);
      return (update) => {
        const gradient = penalised(update);
        const pushed = (velocity: Value): Value => add(mul(velocity, momentum), gradient);
        const velocity = momentum === 0 ? gradient : update.advance("velocity", pushed);
        return sub(update.value, mul(nesterov ? pushed(velocity) : velocity, rate));
      };
    },
  };
}

function adamWith(options: AdamOptions, decay: "coupled" | "decoupled"): Optimiser {
  const { betas: [first, second] = [0.9, 0.999], epsilon = 1e-8 } = options;
  // The moments are plain decaying sums. Their (1 − β) factors and the bias corrections move into
  // these scalars, which spares three passes over every parameter.
  const toMean = (beta: number, t: number): number => (1 - beta) / (1 - beta ** t);
  const gainAt = (rate: number, t: number): number =>
    (rate * toMean(first, t)) / Math.sqrt(toMean(second, t));
  const floorAt = (_: number, t: number): number => epsilon / Math.sqrt(toMean(second, t));
  const thinScalars: Optimiser["thinScalars"] = (context, weightDecay) => {
    const now = [rateAt(options, context), context.step + 1] as const;
    return [weightDecay, first, second, gainAt(...now), floorAt(...now)];
  };
  return {
    options,
    thinScalars: options.inPlace && decay === "coupled" ? thinScalars : undefined,
    prepare(graph) {
      const [rate, gain, floor] = [(own: number): number => own, gainAt, floorAt].map((compute) =>
        perStep(graph, options, compute),
      );
      return (update) => {
        const { value, weightDecay, advance } = update;
        const gradient = decay === "coupled" ? penalised(update) : update.gradient;
        const total = advance("sum", (previous) => add(mul(previous, first), gradient));
        const squares = advance("squares", (previous) =>
          add(mul(previous, second), square(gradient)),
        );
        const shrinks = decay === "decoupled" && weightDecay > 0;
        const shrunk = shrinks ? mul(value, sub(1, mul(rate, weightDecay))) : value;
        return sub(shrunk, mul(div(total, add(sqrt(squares), floor)), gain));
      };
    },
  };
}

/** Kingma and Ba (2015). Weight decay is a penalty in the gradient. */
export function adam(options: AdamOptions): Optimiser {
  return adamWith(options, "coupled");
}

/** Loshchilov and Hutter (2019). Weight decay, default 0.01, shrinks the weights directly. */
export function adamW(options: AdamOptions): Optimiser {
  return adamWith({ ...options, weightDecay: options.weightDecay ?? 0.01 }, "decoupled");
}

function clipped(all: readonly Value[], maxNorm: number): Value[] {
  const norm = sqrt(all.map((gradient) => sum(square(gradient))).reduce((a, b) => add(a, b)));
  const factor = minimum(div(maxNorm, add(norm, 1e-6)), 1);
  return all.map((gradient) => mul(gradient, factor));
}

/**
 * Adds a step that lowers `loss`, for the parameters in `scope` that it depends on. Layers that are
 * called afterwards see the new values, so one graph can train a critic and then its generator.
 *
 * @param moments Where the optimiser keeps its own state.
 * @returns What is left to do once the graph has run.
 */
export function addDescent(
  loss: Value,
  optimiser: Optimiser,
  scope: Scope,
  moments: Scope,
): ThinUpdate[] {
  const { weightDecay = 0, decayMatricesOnly = false, maxGradientNorm } = optimiser.options;
  const candidates = scope.variables.filter(({ role }) => role === "parameter");
  const found = gradients(
    loss,
    candidates.map(({ current }) => current),
  );
  const parameters: Variable[] = candidates.filter((_, i) => found[i]);
  if (parameters.length === 0) {
    const message =
      "The loss depends on no parameter that may learn. Check what is frozen, and the scope.";
    throw new HistoloomError("invalid-argument", message);
  }
  const raw = found.filter((gradient) => gradient !== undefined);
  const used = maxGradientNorm === undefined ? raw : clipped(raw, maxGradientNorm);
  const nextValue = optimiser.prepare(scope.graph);
  const thin: ThinUpdate[] = [];
  for (const [i, parameter] of parameters.entries()) {
    const { name, shape, current } = parameter;
    const momentOf = (moment: string): Variable =>
      moments.at(name).variable(moment, "moment", shape, constant(0));
    const [{ thinScalars }, factors] = [optimiser, thinFactorsOf(used[i])];
    if (thinScalars && factors) {
      const variables = [name, momentOf("sum").name, momentOf("squares").name];
      thin.push({ factors, variables, scalars: (context) => thinScalars(context, weightDecay) });
      continue;
    }
    const next = nextValue({
      value: current,
      gradient: used[i],
      weightDecay: decayMatricesOnly && shape.length < 2 ? 0 : weightDecay,
      advance(momentName, advanced) {
        const moment = momentOf(momentName);
        assign(moment, advanced(moment.current));
        return moment.current;
      },
    });
    assign(parameter, next);
  }
  return thin;
}
