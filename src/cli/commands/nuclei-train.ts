import type { Command } from "commander";
import type { NucleiTrainOptions } from "../../nuclei/train.ts";
import { type CommonFlags, defineCommand, parseNumbers } from "../options.ts";
import { SET_ARGUMENT } from "../segmenter-options.ts";
import { addTrainingOptions, presentTraining } from "../training-options.ts";

async function train(
  sets: string[],
  flags: CommonFlags & NucleiTrainOptions & { output: string },
): Promise<void> {
  const { trainNuclei } = await import("../../nuclei/train.ts");
  await presentTraining(flags, (onProgress) =>
    trainNuclei(sets, flags.output, { ...flags, onProgress }),
  );
}

export function addNucleiTrain(nuclei: Command): void {
  const command = defineCommand(
    nuclei,
    "train",
    "fine-tune the nuclei model on your own instance masks",
    "nuclei train labelled/ -o tuned --mpp 0.25 --max-minutes 10",
  )
    .argument("<sets...>", `each ${SET_ARGUMENT}`)
    .requiredOption(
      "--mpp <µm>",
      "microns per pixel: one value, or one for each set with commas",
      parseNumbers,
    )
    .option(
      "--from <model>",
      "an earlier best.safetensors, or scratch (default: the bundled weights)",
    );
  addTrainingOptions(command, "2000").action(train);
}
