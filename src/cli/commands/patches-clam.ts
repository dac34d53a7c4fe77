import { type Command, Option } from "commander";
import { HistoloomError } from "../../core/errors.ts";
import type { EncoderOptions } from "../../encoders/options.ts";
import type { ClamFeatureOptions } from "../../patches/clam-features.ts";
import type { ClamOptions } from "../../patches/clam-layout.ts";
import type { ClamParameters } from "../../patches/clam-parameters.ts";
import { addDeviceOptions, addEncoderOptions } from "../encoder-options.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseNumbers,
  SHARED_OPTIONS,
} from "../options.ts";
import { present } from "../output.ts";
import { addSlideOptions, showPatchRun, slidesIn } from "../patch-options.ts";

const parseIds = (text: string): number[] => (text === "none" ? [] : parseNumbers(text));

function addParameters(command: Command): Command {
  return command
    .option(
      "--preset <name or file>",
      "tcga, bwh_resection, bwh_biopsy, manta_bwh_biopsy, or a CSV",
    )
    .optionsGroup("Parameters, which override the preset's:")
    .addOption(
      numberOption("--seg-level <n>", "the level to segment (default: -1, about 64 times smaller)"),
    )
    .addOption(numberOption("--sthresh <0-255>", "tissue is more saturated (default: 8)"))
    .addOption(numberOption("--mthresh <pixels>", "the side of the median (default: 7)"))
    .addOption(numberOption("--close <pixels>", "the side of the closing (default: 4)"))
    .option("--use-otsu", "choose the saturation by Otsu's method")
    .option("--keep-ids <list>", "keep only these regions", parseIds)
    .option("--exclude-ids <list>", "leave these out", parseIds)
    .addOption(
      numberOption("--a-t <area>", "the least region, in squares of 512 pixels (default: 100)"),
    )
    .addOption(numberOption("--a-h <area>", "the least hole (default: 16)"))
    .addOption(numberOption("--max-n-holes <n>", "in each region (default: 8)"))
    .addOption(numberOption("--vis-level <n>", "the level of the mask's picture (default: -1)"))
    .addOption(
      numberOption("--line-thickness <pixels>", "of its outlines, at level 0 (default: 250)"),
    )
    .addOption(
      numberOption(
        "--white-thresh <0-255>",
        "with --store-pixels, the least saturation (default: 5)",
      ),
    )
    .addOption(numberOption("--black-thresh <0-255>", "and the least brightness (default: 50)"))
    .option("--use-padding", "let patches overhang the slide (the default)")
    .option("--no-use-padding", "keep them within it")
    .addOption(
      new Option(
        "--contour-fn <rule>",
        "when a patch is within a region (default: four_pt)",
      ).choices(["four_pt", "four_pt_hard", "center", "basic"]),
    );
}

/** The flags by CLAM's names. The library picks out its parameters. */
function parametersOf(flags: object): Partial<ClamParameters> {
  const snakeCase = (name: string): string =>
    name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  return Object.fromEntries(Object.entries(flags).map(([name, value]) => [snakeCase(name), value]));
}

async function clam(
  flags: CommonFlags & ClamOptions & { source: string; saveDir: string },
): Promise<void> {
  const { writeClamPatches } = await import("../../patches/clam-layout.ts");
  const slides = await slidesIn([flags.source], flags.saveDir);
  await showPatchRun({ ...flags, output: flags.saveDir }, (shown) =>
    writeClamPatches(slides, flags.saveDir, {
      ...flags,
      ...shown,
      parameters: parametersOf(flags),
    }),
  );
}

export function addClamPatches(patches: Command): void {
  const command = defineCommand(
    patches,
    "clam",
    "segment and patch slides as CLAM does",
    "patches clam --source slides/ --save-dir out --preset tcga --seg --patch --stitch",
  )
    .requiredOption("--source <path>", "a slide, or a folder of them")
    .requiredOption("--save-dir <folder>", "gets patches, masks, stitches and the process list")
    .addOption(numberOption("--patch-size <pixels>", "at the patch level (default: 256)"))
    .addOption(numberOption("--step-size <pixels>", "from one patch to the next (default: 256)"))
    .addOption(numberOption("--patch-level <n>", "the stored level to read (default: 0)"))
    .option("--seg", "write masks; with none of these three, all are written")
    .option("--patch", "write patches")
    .option("--stitch", "write stitches")
    .option("--no-auto-skip", "redo the slides that have their .h5")
    .option("--process-list <csv>", "do its rows with process 1, by their own parameters")
    .option("--store-pixels", "the older form, with the patches' pixels as imgs")
    .addOption(SHARED_OPTIONS.workers());
  addParameters(addSlideOptions(command)).action(clam);
}

async function preset(output: string, flags: CommonFlags & { preset?: string }): Promise<void> {
  const { formatClamPreset, readClamPreset } = await import("../../patches/clam-parameters.ts");
  const { writeAtomically } = await import("../../storage/atomic.ts");
  await writeAtomically(
    output,
    formatClamPreset({
      ...(await readClamPreset(flags.preset ?? "default")),
      ...parametersOf(flags),
    }),
  );
  present(flags, { output }, `Wrote ${output}`);
}

export function addClamPreset(patches: Command): void {
  const command = defineCommand(
    patches,
    "preset",
    "write a preset for CLAM",
    "patches preset mine.csv --preset tcga --sthresh 12",
  );
  addParameters(command.argument("<file.csv>", "the preset to write")).action(preset);
}

interface FeatureFlags extends CommonFlags, ClamFeatureOptions, EncoderOptions {
  readonly modelName?: string;
  readonly targetPatchSize?: number;
}

/** CONCH is no built-in backbone, so its image tower comes as an ONNX file. It normalises as CLIP does. */
function asConch({ weights, ...choice }: EncoderOptions): EncoderOptions {
  if (!weights?.toLowerCase().endsWith(".onnx"))
    throw new HistoloomError(
      "invalid-argument",
      "conch_v1 needs its image tower exported to ONNX. Give that file with --weights.",
    );
  const { mean = [0.48145466, 0.4578275, 0.40821073], std = [0.26862954, 0.26130258, 0.27577711] } =
    choice;
  return { ...choice, encoder: weights, mean, std };
}

async function features(flags: FeatureFlags): Promise<void> {
  const { withEncoder } = await import("../../encoders/encoder.ts");
  const { writeClamFeatures } = await import("../../patches/clam-features.ts");
  const encoder = flags.modelName ?? flags.encoder ?? "resnet50_trunc";
  // The usual size is no choice, so it suits the encoders whose size is fixed too.
  const inputSize =
    flags.inputSize ?? (flags.targetPatchSize === 224 ? undefined : flags.targetPatchSize);
  const choice = { ...flags, encoder, inputSize };
  await withEncoder(encoder === "conch_v1" ? asConch(choice) : choice, (open) =>
    showPatchRun({ ...flags, output: flags.featDir }, (shown) =>
      writeClamFeatures(open, { workers: 1, ...flags, ...shown }),
    ),
  );
}

export function addClamFeatures(patches: Command): void {
  const command = defineCommand(
    patches,
    "features",
    "turn CLAM's patches into its h5_files and pt_files",
    "patches features --data-h5-dir out --data-slide-dir slides/ --feat-dir features --weights resnet50.pth",
  )
    .requiredOption("--data-h5-dir <folder>", "the folder that holds patches/")
    .requiredOption("--data-slide-dir <folder>", "the slides")
    .requiredOption("--feat-dir <folder>", "where the features go")
    .option("--csv-path <csv>", "the slides to do, by slide_id (default: all with patches)")
    .option("--slide-ext <.ext>", "for ids without one (default: .svs, or else any)")
    .option(
      "--model-name <name>",
      "as --encoder (default here: resnet50_trunc, which needs --weights)",
    )
    .addOption(numberOption("--target-patch-size <pixels>", "as --input-size (default: 224)"))
    .addOption(numberOption("--batch-size <n>", "patches encoded at once (default: 256)"))
    .option("--no-auto-skip", "redo the slides that have their .pt")
    .addOption(numberOption("--workers <n>", "threads that read patches (default: 1)"));
  addEncoderOptions(addDeviceOptions(addSlideOptions(command))).action(features);
}
