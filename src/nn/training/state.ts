// The values of all variables during a training. Tensors are replaced, never changed in place.

import { HistoloomError } from "../../core/errors.ts";
import type { Tensor } from "../../core/tensor.ts";
import type { Variable } from "../scope.ts";
import { drawWeights, pickWeights, unwrapWeights, type Weights } from "../weights.ts";

export type State = Map<string, Tensor>;

/** @param initial Weights by the scope that they fill. The rest are drawn. */
export function startingState(
  variables: readonly Variable[],
  initial: Readonly<Record<string, Weights>>,
  seed: number,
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

/** Without the optimisers' moments. */
export function modelOf(state: State, variables: readonly Variable[]): State {
  return new Map(
    variables
      .filter(({ role }) => role !== "moment")
      .map(({ name }) => [name, state.get(name) as Tensor]),
  );
}

export function asWeights(tensors: State): Weights {
  return { source: "The model in training", tensors };
}

export function divergence(what: string, step: number): HistoloomError {
  const message = `Training stopped at step ${step}, where ${what} is no longer a finite number. Lower the learning rate, set maxGradientNorm, or look for NaN in the data. Saved checkpoints are from before that.`;
  return new HistoloomError("diverged", message);
}

/** A bad gradient spoils the weights a step before any loss shows it. */
export function checkFinite(state: State, step: number): void {
  for (const [name, { data }] of state) {
    let zero = 0;
    for (let i = 0; i < data.length; i++) zero += 0 * data[i];
    if (zero !== 0) throw divergence(name, step);
  }
}
