import { type Command, Option } from "commander";
import { HistoloomError } from "../../core/errors.ts";
import type { FileFailure } from "../../sources/batch.ts";
import type { NormaliseOptions } from "../../stain/files.ts";
import {
  DEFAULT_METHOD,
  INSTANT_METHODS,
  type InstantMethod,
  SEPARATIONS,
  STAIN_METHODS,
  type StainProfile,
} from "../../stain/methods.ts";
import type { SeparateOptions } from "../../stain/separate.ts";
import { addDeviceOptions } from "../encoder-options.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { EXIT, formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { MODEL_HELP, TARGET_HELP } from "../stain-options.ts";

type Flags<Options> = CommonFlags & Options & { readonly output: string };

interface Outcomes {
  readonly files: readonly { readonly input: string; readonly notice?: string }[];
  readonly failures: readonly FileFailure[];
}

/** @param consequence What a notice meant for its file. */
function presentFiles(flags: Flags<object>, outcomes: Outcomes, consequence: string): void {
  const { files, failures } = outcomes;
  for (const { input, notice } of files)
    if (notice) note(`notice: ${input} ${consequence}: ${notice}.`);
  for (const { error } of failures) note(`error: ${error}`);
  present(
    flags,
    outcomes,
    `${files.length} of ${files.length + failures.length} files are in ${flags.output}`,
  );
  if (failures.length > 0) process.exitCode = EXIT.failed;
}

async function normalize(inputs: string[], flags: Flags<NormaliseOptions>): Promise<void> {
  if (flags.model && flags.target)
    note("notice: a model has its own look, so --target is not used.");
  const { normaliseFiles } = await import("../../stain/files.ts");
  const outcomes = await withProgress((progress) =>
    normaliseFiles(inputs, flags.output, {
      ...flags,
      onProgress: (share) => progress.update(share),
    }),
  );
  presentFiles(flags, outcomes, "is unchanged");
}

export function addStainNormalize(stain: Command): void {
  const command = defineCommand(
    stain,
    "normalize",
    "give images and whole slides the look of a target",
    "stain normalize tiles/ -o normalised --target reference.png --method macenko",
  )
    .aliases(["normalise", "transfer"])
    .argument("<inputs...>", "images, slides, or folders of them")
    .requiredOption("-o, --output <folder>", "images keep their names; a slide becomes <name>.tif")
    .addOption(
      new Option("--method <name>", `(default: the model's, or ${DEFAULT_METHOD})`).choices(
        STAIN_METHODS,
      ),
    )
    .option("--target <file>", TARGET_HELP)
    .option("--model <file>", MODEL_HELP)
    .option(
      "--source <file>",
      "a slide or folder to fit once, for all inputs (default: each input is fitted alone)",
    )
    .addOption(numberOption("--quality <n>", "of JPEG (default: 95, and 90 for slides)"))
    .addOption(
      new Option("--compression <kind>", "of a slide's tiles (default: jpeg)").choices([
        "jpeg",
        "deflate",
      ]),
    )
    .addOption(SHARED_OPTIONS.keepInk());
  addDeviceOptions(command).action(normalize);
}

async function fit(target: string, flags: Flags<{ method?: InstantMethod }>): Promise<void> {
  if (!/\.json$/i.test(flags.output))
    throw new HistoloomError("invalid-argument", `${flags.output} must end in .json.`);
  const { saveStainTarget, stainTarget } = await import("../../stain/target.ts");
  const profile = (await stainTarget({ method: flags.method, target })) as StainProfile;
  await saveStainTarget(flags.output, profile);
  present(flags, profile, `The ${profile.method} target is in ${flags.output}`);
}

export function addStainFit(stain: Command): void {
  defineCommand(
    stain,
    "fit",
    "save a look, to give as a target later",
    "stain fit reference.svs -o our-lab.json",
  )
    .argument("<target>", "an image, a slide, or a folder of patches")
    .requiredOption("-o, --output <file.json>", "a few numbers, and no pixels")
    .addOption(
      new Option("--method <name>", `(default: ${DEFAULT_METHOD})`).choices(INSTANT_METHODS),
    )
    .action(fit);
}

async function separate(inputs: string[], flags: Flags<SeparateOptions>): Promise<void> {
  const { separateFiles } = await import("../../stain/separate.ts");
  const outcomes = await withProgress((progress) =>
    separateFiles(inputs, flags.output, {
      ...flags,
      onProgress: (share) => progress.update(share),
    }),
  );
  presentFiles(flags, outcomes, "was separated with the fixed stains");
}

export function addStainSeparate(stain: Command): void {
  defineCommand(
    stain,
    "separate",
    "split images into their two stains",
    "stain separate tiles/ -o stains",
  )
    .argument("<images...>", "files or folders")
    .requiredOption("-o, --output <folder>", "for <stem>.<stain>.png and <stem>.amounts.npy")
    .addOption(
      new Option(
        "--method <name>",
        "how the stains are found (default: macenko; fixed for hdab)",
      ).choices(SEPARATIONS),
    )
    .addOption(SHARED_OPTIONS.staining())
    .action(separate);
}

async function compare(a: string, b: string, flags: CommonFlags): Promise<void> {
  const { compareImages } = await import("../../stain/compare.ts");
  const result = await withProgress((progress) =>
    compareImages(a, b, { onProgress: (share) => progress.update(share) }),
  );
  present(
    flags,
    result,
    formatPairs([
      ["SSIM", result.ssim.toFixed(5)],
      ["DSCSI", result.dscsi.toFixed(5)],
    ]),
  );
}

export function addStainCompare(stain: Command): void {
  defineCommand(
    stain,
    "compare",
    "measure how alike two images are, by SSIM and DSCSI",
    "stain compare before.png after.png --json",
  )
    .argument("<a>", "an image, or a folder")
    .argument("<b>", "an image of the same size, or a folder with the same names")
    .action(compare);
}
