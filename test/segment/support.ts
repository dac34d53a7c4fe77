import { Random } from "../../src/core/random.ts";
import { declareBatch } from "../../src/nn/network.ts";
import { Scope } from "../../src/nn/scope.ts";
import { startingState } from "../../src/nn/training/state.ts";
import { compileStep } from "../../src/nn/training/step.ts";
import { drawWeights } from "../../src/nn/weights.ts";
import { CPU } from "../support/networks.ts";

export function variablesOf({ inputs, forward }) {
  const scope = Scope.create("inference");
  forward(declareBatch(scope, inputs, 2), scope);
  return scope.variables;
}

export const randomWeights = (network, seed = 1) => ({
  source: "random",
  tensors: drawWeights(variablesOf(network), seed),
});

/** Trains on one batch until `isDone` takes the metrics, and gives those of every step. */
export async function repeatBatch(task, batch, steps, isDone = () => false) {
  const step = await compileStep(task, "training", Object.values(batch)[0].shape[0], CPU);
  const [state, random, history] = [startingState(step.variables, {}, 0), new Random(0), []];
  do history.push(await step.run(batch, state, { step: history.length, progress: 0, random }));
  while (history.length < steps && !isDone(history.at(-1)));
  await step.close();
  return history;
}

/** Two images, of which one has its left half bright and the other its top, with those halves as labels. */
export function halves(side) {
  const labels = Int32Array.from({ length: 2 * side ** 2 }, (_, i) =>
    Number((i < side ** 2 ? i % side : Math.floor(i / side) - side) < side / 2),
  );
  const random = new Random(1);
  const images = Float32Array.from(
    { length: 6 * side ** 2 },
    (_, i) =>
      0.5 * labels[Math.floor(i / (3 * side ** 2)) * side ** 2 + (i % side ** 2)] +
      random.uniform(0, 0.5),
  );
  return {
    images: { data: images, shape: [2, 3, side, side] },
    labels: { data: labels, shape: [2, side, side] },
  };
}
