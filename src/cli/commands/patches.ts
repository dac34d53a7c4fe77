import { type Command, Option } from "commander";
import { elementTypeOf, formatShape } from "../../core/tensor.ts";
import type { PatchFileOptions } from "../../patches/files.ts";
import { CLASS_OPTIONS } from "../class-options.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { formatPairs, present } from "../output.ts";
import { addSlideOptions, type PatchFlags, showPatchRun, slidesIn } from "../patch-options.ts";
import { addClamFeatures, addClamPatches, addClamPreset } from "./patches-clam.ts";
import { addDeepPath, addListed, addMultiScale, addVicinity } from "./patches-layouts.ts";

async function extract(inputs: string[], flags: PatchFlags & PatchFileOptions): Promise<void> {
  const { writePatchFiles } = await import("../../patches/files.ts");
  const slides = await slidesIn(inputs, flags.output);
  await showPatchRun(flags, (shown) =>
    writePatchFiles(slides, flags.output, { ...flags, ...shown }),
  );
}

function addExtract(patches: Command): void {
  const command = defineCommand(
    patches,
    "extract",
    "save the patches of each slide's tissue as pictures, labelled by any annotations",
    "patches extract slides/ -o patches --patch-mpp 0.5 --annotations drawn/",
  )
    .argument("<slides...>", "files, folders or addresses")
    .requiredOption("-o, --output <folder>", "gets a folder for each slide, with patches.csv")
    .addOption(numberOption("--patch-mpp <µm>", "microns per pixel of a patch (default: 0.5)"))
    .addOption(numberOption("--patch-size <pixels>", "the side of a patch (default: 256)"))
    .addOption(
      numberOption("--patch-step <pixels>", "from one patch to the next (default: the size)"),
    )
    .addOption(
      numberOption("--min-tissue <share>", "how much of a patch must be tissue (default: 0.25)"),
    )
    .addOption(SHARED_OPTIONS.keepInk())
    .option("--mask <path>", "your own tissue mask, an image or .npy, or a folder of them")
    .addOption(
      new Option(
        "--coords <path>",
        "patches from CLAM, TRIDENT or hs2p, or a folder of them",
      ).conflicts("mask"),
    )
    .addOption(
      new Option("--format <kind>", "of the pictures (default: jpeg)").choices(["jpeg", "png"]),
    )
    .addOption(
      numberOption(
        "--quality <1-100>",
        "of JPEG (default: 90, or the slide's own tiles where they fit)",
      ),
    )
    .option("--annotations <path>", "a file, or a folder of files named after the slides")
    .addOption(
      numberOption(
        "--min-label <share>",
        "how much of a patch its class must cover (default: 0.5)",
      ),
    )
    .option("--labelled-only", "leave out the patches without a label")
    .addOption(CLASS_OPTIONS.exclude())
    .addOption(CLASS_OPTIONS.origin())
    .addOption(SHARED_OPTIONS.workers());
  addSlideOptions(command).action(extract);
}

async function inspect(file: string, flags: CommonFlags): Promise<void> {
  const { coordinatesIn, readPatchArrays } = await import("../../patches/coordinates.ts");
  const contents = await readPatchArrays(file);
  const arrays = [...contents.tensors].map(([name, { data, shape }]) => ({
    name,
    type: elementTypeOf(data),
    shape,
  }));
  const { corners, footprint, size } = coordinatesIn(contents) ?? {};
  const side =
    footprint === undefined ? "" : `, of ${footprint} level-0 pixels read at ${size ?? footprint}`;
  const text = formatPairs([
    ...arrays.map(
      ({ name, type, shape }) => [name || "(array)", `${type} ${formatShape(shape)}`] as const,
    ),
    ["Patches", corners ? `${corners.length}${side}` : "no coordinates"],
  ]);
  present(flags, { arrays, patches: corners?.length ?? null, footprint, size }, text);
}

export function addPatches(program: Command): void {
  const patches = program
    .command("patches")
    .description("cut slides into patches, in our layout or in those of other tools")
    .addHelpText("after", "\nExample:\n  histoloom patches extract slides/ -o patches");
  for (const add of [
    addExtract,
    addClamPatches,
    addClamPreset,
    addClamFeatures,
    addMultiScale,
    addListed,
    addVicinity,
    addDeepPath,
  ])
    add(patches);
  defineCommand(
    patches,
    "inspect",
    "list the arrays in a file of coordinates, features or masks",
    "patches inspect slide.h5",
  )
    .argument("<file>", ".h5, .npy, .npz, .pt or .safetensors")
    .action(inspect);
}
