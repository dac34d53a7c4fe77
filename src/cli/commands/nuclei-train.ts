import type { Command } from "commander";
import type { NucleiTrainOptions } from "../../nuclei/train.ts";
import { describeDevice, deviceOption } from "../encoder-options.ts";
import { type CommonFlags, defineCommand, numberOption, parseNumbers } from "../options.ts";
import { formatPairs, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { SET_ARGUMENT } from "../segmenter-options.ts";

interface Flags extends CommonFlags, NucleiTrainOptions {
  readonly output: string;
}

async function train(sets: string[], flags: Flags): Promise<void> {
  const { trainNuclei } = await import("../../nuclei/train.ts");
  const result = await withProgress((progress) =>
    trainNuclei(sets, flags.output, {
      ...flags,
      onProgress: ({ share, step, metrics }) =>
        progress.update(share, `step ${step}, loss ${metrics.loss.toFixed(3)}`),
    }),
  );
  const { best, model, device, notice } = result;
  const summary = formatPairs([
    ["Model", model],
    ["Steps", `${best.step} in ${(best.seconds / 60).toFixed(1)} min`],
    ["Device", describeDevice(result)],
  ]);
  present(flags, { model, ...best, device, notice }, summary);
}

export function addNucleiTrain(nuclei: Command): void {
  defineCommand(
    nuclei,
    "train",
    "fine-tune the nuclei model on your own instance masks",
    "nuclei train labelled/ -o tuned --mpp 0.25 --max-minutes 10",
  )
    .argument("<sets...>", `each ${SET_ARGUMENT}`)
    .requiredOption(
      "-o, --output <folder>",
      "for the model and its curves; a training there is resumed",
    )
    .requiredOption(
      "--mpp <µm>",
      "microns per pixel: one value, or one for each set with commas",
      parseNumbers,
    )
    .option(
      "--from <model>",
      "an earlier best.safetensors, or scratch (default: the bundled weights)",
    )
    .addOption(numberOption("--steps <n>", "(default: 2000, unless the time is limited)"))
    .addOption(numberOption("--max-minutes <n>", "the time budget"))
    .addOption(numberOption("--seed <n>", "(default: 0)"))
    .addOption(deviceOption())
    .addOption(numberOption("--threads <n>", "for the network (default: one for each core)"))
    .action(train);
}
