import type { Command } from "commander";
import { HistoloomError } from "../../core/errors.ts";
import type { EmbedOptions } from "../../encoders/embed.ts";
import type { EncoderOptions } from "../../encoders/options.ts";
import type { StainTarget } from "../../stain/methods.ts";
import { beginFile } from "../../storage/atomic.ts";
import {
  addDeviceOptions,
  addEncoderOptions,
  describeDevice,
  describeEncoder,
} from "../encoder-options.ts";
import { type CommonFlags, defineCommand } from "../options.ts";
import { EXIT, formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { addStainOptions, type StainFlags, stainOptionsOf } from "../stain-options.ts";

interface Flags extends CommonFlags, EncoderOptions, StainFlags {
  readonly output: string;
}

const LARGEST_PATCH = 2048;

/** Each image is fitted alone. */
async function normaliserOf(
  flags: Flags,
): Promise<Pick<EmbedOptions, "prepare"> & { stain?: StainTarget }> {
  const options = stainOptionsOf(flags);
  if (options === undefined) return {};
  const { fitStain, normaliseImage } = await import("../../stain/normalise.ts");
  const stain = await (await import("../../stain/target.ts")).stainTarget(options);
  return {
    stain,
    prepare(image, name) {
      const fit = fitStain(image, stain);
      if (fit.notice) note(`notice: ${name} is unchanged: ${fit.notice}.`);
      return normaliseImage(image, fit, flags);
    },
  };
}

async function embed(inputs: string[], flags: Flags): Promise<void> {
  if (!/\.npy$/i.test(flags.output)) {
    throw new HistoloomError("invalid-argument", `${flags.output} must end in .npy.`);
  }
  const { embedImages, saveEmbedding } = await import("../../encoders/embed.ts");
  // Better to learn now than after an hour's work that the result cannot be written.
  await (await beginFile(flags.output)).discard();
  const { stain, prepare } = await normaliserOf(flags);
  const embedding = await withProgress((progress) =>
    embedImages(inputs, {
      ...flags,
      async prepare(image, name) {
        if (Math.max(image.width, image.height) > LARGEST_PATCH)
          progress.say(
            `warning: ${name} is no patch, and is shrunk to one. histoloom run gives the features of a slide's patches.`,
          );
        return prepare?.(image, name) ?? image;
      },
      onProgress: ({ imagesDone, imagesTotal }) =>
        progress.update(imagesDone / imagesTotal, `${imagesDone} of ${imagesTotal} images`),
    }),
  );
  await saveEmbedding(flags.output, embedding, { stain });
  const { features, encoder, failures, device, notice } = embedding;
  for (const { row, error } of failures) note(`error: ${error} Row ${row} is NaN.`);
  const summary = formatPairs([
    ["Features", `${features.shape.join(" × ")} in ${flags.output}`],
    ["Images", `listed in ${flags.output}.json`],
    ...describeEncoder(encoder),
    ["Device", describeDevice(embedding)],
  ]);
  present(
    flags,
    { output: flags.output, shape: features.shape, encoder, device, notice, failures },
    summary,
  );
  if (failures.length > 0) process.exitCode = EXIT.failed;
}

export function addEmbed(program: Command): void {
  const command = defineCommand(
    program,
    "embed",
    "turn patches into feature vectors",
    "embed patches/ -o features.npy --encoder resnet50 --weights resnet50.pth",
  )
    .argument("<images...>", "files, addresses, or folders, whose images are taken in name order")
    .requiredOption("-o, --output <file.npy>", "one row for each image");
  addStainOptions(addEncoderOptions(addDeviceOptions(command))).action(embed);
}
