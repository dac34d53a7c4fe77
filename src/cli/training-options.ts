// What every command that runs the trainer takes and prints.

import type { Command } from "commander";
import type { TrainingProgress } from "../nn/training/options.ts";
import type { TrainResult } from "../nn/training/train.ts";
import { addDeviceOptions, describeDevice } from "./encoder-options.ts";
import { type CommonFlags, numberOption, SHARED_OPTIONS } from "./options.ts";
import { formatPairs, present } from "./output.ts";
import { withProgress } from "./progress.ts";

/** @param usualLength How long it trains unless told. */
export function addTrainingOptions(command: Command, usualLength: string): Command {
  command
    .requiredOption(
      "-o, --output <folder>",
      "for the model and its curves; a training there is resumed",
    )
    .addOption(numberOption("--steps <n>", `how long to train (default: ${usualLength})`))
    .addOption(numberOption("--max-minutes <n>", "a time budget, in place of that default"))
    .addOption(SHARED_OPTIONS.seed());
  return addDeviceOptions(command);
}

export async function presentTraining(
  flags: CommonFlags,
  train: (
    onProgress: (progress: TrainingProgress) => void,
  ) => Promise<TrainResult & { readonly model?: string }>,
): Promise<void> {
  const result = await withProgress((progress) =>
    train(({ share, step, metrics }) =>
      progress.update(share, `step ${step}, loss ${metrics.loss.toFixed(3)}`),
    ),
  );
  const { best, weights, model = weights.source, device, notice } = result;
  const summary = formatPairs([
    ["Model", model],
    ["Steps", `${best.step} in ${(best.seconds / 60).toFixed(1)} min`],
    ["Device", describeDevice(result)],
  ]);
  present(flags, { model, ...best, device, notice }, summary);
}
