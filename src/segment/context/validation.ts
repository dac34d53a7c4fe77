// The loss and Dice of an epoch, on a fixed draw of the validation slides' patches.

import { type Network, withNetwork } from "../../nn/network.ts";
import { cast } from "../../nn/ops/arithmetic.ts";
import { argMax } from "../../nn/ops/reductions.ts";
import type { Tensors } from "../../nn/session.ts";
import { Sampler } from "../../nn/training/sampler.ts";
import type { Metrics } from "../../nn/training/step.ts";
import { countPairs, definedMean, emptyConfusion, scoresOf } from "../../stats/confusion.ts";
import { type Memory, windowsOf } from "../memory.ts";
import { batchSizeFor } from "../pixels.ts";
import type { PatchSlide } from "./cohort.ts";
import patchDataset, { type Example } from "./dataset.ts";
import { fillMemories, type PatchModel } from "./inference.ts";
import { lossOf, type Objective, objectiveInputs } from "./objective.ts";

/** What the memory adds to a batch. */
export function windowsFor(
  batch: Tensors,
  examples: readonly Example[],
  memories: readonly Memory[],
  { card }: Pick<PatchModel, "card">,
): Tensors {
  const patches = Array.from(batch.example.data as Int32Array, (index) => ({
    ...examples[index],
    memory: memories[examples[index].slide],
  }));
  return card.network.memory ? windowsOf(patches, card.network.memory) : {};
}

export async function validate(
  slides: readonly PatchSlide[],
  examples: readonly Example[],
  model: PatchModel,
  objective: Objective,
): Promise<Metrics> {
  const {
    card,
    reader: { reading },
  } = model;
  const network: Network = {
    inputs: objectiveInputs(card, objective),
    forward(batch, scope) {
      const { loss, logits } = lossOf(batch, scope, card, objective);
      return { loss, predicted: cast(argMax(logits, 1)) };
    },
  };
  const memories = await fillMemories(slides, model);
  const sampler = new Sampler(
    patchDataset({ examples, reading, withFractions: objective["helper-loss"] }, model.reader),
  );
  const confusion = emptyConfusion(reading.classes);
  let total = 0;
  await withNetwork(network, model.weights, model, async (program) => {
    const batchSize = batchSizeFor(program, model.batchSize);
    for (let number = 0; number * batchSize < examples.length; number++) {
      const batch = await sampler.batch({ order: "ordered", number, batchSize, seed: 0 });
      const { loss, predicted } = await program.run({
        ...batch,
        ...windowsFor(batch, examples, memories, model),
      });
      total += Number(loss.data[0]) * batch.example.data.length;
      countPairs(confusion, batch.labels.data as Int32Array, predicted.data as Float32Array);
    }
  });
  return { loss: total / examples.length, dice: definedMean(scoresOf(confusion, "dice")) };
}
