import type { Command } from "commander";
import type {
  AutoencoderOptions,
  CleanOptions,
  MosaicFileOptions,
} from "../../search/guided/index.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { present } from "../output.ts";
import { addMosaicOptions, loadSish, presentBatch } from "../sish-options.ts";
import { addTrainingOptions, presentTraining } from "../training-options.ts";

export function addSishMosaic(sish: Command): void {
  const command = defineCommand(
    sish,
    "mosaic",
    "pick the patches that stand for each slide",
    "sish mosaic --slide-data-path DATA/WSI/lung/LUAD/20x --save-path DATA/MOSAICS/lung/LUAD/20x",
  )
    .requiredOption("--slide-data-path <folder>", "the slides")
    .option("--slide-patch-path <folder>", "CLAM's patches of them (default: find the tissue)")
    .requiredOption("--save-path <folder>", "for coord/<slide>.h5; those there are kept");
  addMosaicOptions(command).action((flags: CommonFlags & MosaicFileOptions) =>
    presentBatch(flags, async (watchers) =>
      (await loadSish()).writeMosaics({ ...flags, ...watchers }),
    ),
  );
}

export function addSishClean(sish: Command): void {
  defineCommand(
    sish,
    "clean",
    "take the picks that fell on glass out of a site's mosaics",
    "sish clean --site-slide-path DATA/WSI/lung --site-mosaic-path DATA/MOSAICS/lung",
  )
    .requiredOption("--site-slide-path <folder>", "the site's slides")
    .requiredOption("--site-mosaic-path <folder>", "its mosaics")
    .action((flags: CommonFlags & CleanOptions) =>
      presentBatch(flags, async (watchers) =>
        (await loadSish()).cleanMosaics({ ...flags, ...watchers }),
      ),
    );
}

export function addSishDebris(sish: Command): void {
  defineCommand(
    sish,
    "debris",
    "learn a filter that keeps debris out of mosaics",
    "sish debris tissue/ debris/ -o debris.json",
  )
    .argument("<tissue>", "a folder of patches to keep")
    .argument("<debris>", "a folder of patches to drop")
    .requiredOption("-o, --output <file.json>", "for the filter")
    .action(async (tissue: string, debris: string, flags: CommonFlags & { output: string }) => {
      const result = await (await loadSish()).trainDebrisFilter(tissue, debris, flags.output);
      present(
        flags,
        result,
        `${flags.output}: accuracy ${result.accuracy.toFixed(3)} on its ${result.patches} training patches`,
      );
    });
}

export function addSishTrain(sish: Command): void {
  const command = defineCommand(
    sish,
    "train",
    "train the VQ-VAE that gives patches their keys",
    "sish train DATA/WSI -o vqvae --width 32 --max-minutes 10",
  )
    .argument("<inputs...>", "slides, patches or folders of them")
    .addOption(
      numberOption("--width <channels>", "of the network; 32 trains in minutes (default: 256)"),
    )
    .addOption(numberOption("--crop <pixels>", "the side of what it learns from (default: 128)"))
    .addOption(SHARED_OPTIONS.mpp());
  addTrainingOptions(command, "ten epochs").action(
    (inputs: string[], flags: CommonFlags & AutoencoderOptions & { output: string }) =>
      presentTraining(flags, async (onProgress) =>
        (await loadSish()).trainAutoencoder(inputs, flags.output, { ...flags, onProgress }),
      ),
  );
}
