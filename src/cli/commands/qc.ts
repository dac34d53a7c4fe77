import { join } from "node:path";
import { type Command, Option } from "commander";
import { HistoloomError, hasCode } from "../../core/errors.ts";
import { formatShare } from "../../study/figures.ts";
import type { Quality, QualityOptions } from "../../study/quality.ts";
import { CHECKS, LAYERS } from "../../study/results.ts";
import { tuneHeapForSweeps } from "../heap.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { addCheckOptions, type CheckFlags, checkSettingsOf } from "../qc-options.ts";

interface Flags extends CommonFlags, CheckFlags, QualityOptions {
  readonly allMasks?: boolean;
  readonly output?: string;
}

async function writeMasks(quality: Quality, folder: string, all?: boolean): Promise<void> {
  const { encodeMask } = await import("../../formats/images.ts");
  const { writeAtomically } = await import("../../storage/atomic.ts");
  const masks = [
    ...CHECKS.map((check) => [check, quality[check].mask] as const),
    ...Object.entries(all ? quality.otherMasks : {}),
  ];
  for (const [name, mask] of masks)
    await writeAtomically(join(folder, `${name}.png`), await encodeMask(mask));
}

function describe(quality: Quality): string {
  const { blur, staining, verdict, reasons } = quality;
  const shares = CHECKS.map((check): [string, string] => [
    LAYERS[check].label,
    formatShare(quality[check].coverage) + (check === "blur" ? ` (${blur.reading})` : ""),
  ]);
  const fit = staining.isCorrect ? "as expected" : "not as expected: check --staining";
  return formatPairs([
    ...shares,
    ["Stain difference", staining.total === null ? "–" : `${staining.total.toFixed(1)} (${fit})`],
    ["Verdict", reasons ? `${verdict}. ${reasons}` : String(verdict)],
  ]);
}

const FOR_MANY = "To check many slides, use: histoloom run slides/ -o study --skip nuclei,features";

async function qc(file: string, flags: Flags, { args }: Command): Promise<void> {
  if (args.length > 1)
    throw new HistoloomError("invalid-argument", `qc takes one file. ${FOR_MANY}`);
  tuneHeapForSweeps();
  const { checkQuality } = await import("../../study/quality.ts");
  const quality = await withProgress((progress) =>
    checkQuality(file, {
      ...flags,
      ...checkSettingsOf(flags),
      onProgress: (share) => progress.update(share),
    }),
  ).catch(async (cause) => {
    // Some folders are one slide, so only a refusal shows that this one is not.
    const { isFolder } = await import("../../storage/listing.ts");
    if (!hasCode(cause, "unsupported") || !(await isFolder(file))) throw cause;
    throw new HistoloomError(cause.code, `${cause.message} ${FOR_MANY}`, { cause });
  });
  if (quality.mppOrigin === "assumed") {
    note(
      `${file} records no pixel size, so ${quality.mpp} µm is assumed. Give the true one with --mpp.`,
    );
  }
  if (quality.blur.coverage === null) note(`No tissue was found in ${file}.`);
  if (flags.output) await writeMasks(quality, flags.output, flags.allMasks);
  const figures = Object.fromEntries(
    CHECKS.map((check) => [check, { ...quality[check], mask: undefined }]),
  );
  present(flags, { ...quality, ...figures, otherMasks: undefined }, describe(quality));
}

export function addQc(program: Command): void {
  const command = defineCommand(
    program,
    "qc",
    "measure blur, residual artefacts, folds and staining in one image or slide",
    "qc tile.png --mpp 0.5 --json",
  )
    .argument("<file>", "an image or a slide, as a path or an address")
    .allowExcessArguments()
    .option("-o, --output <folder>", "also write the three masks there")
    .option("--all-masks", "and those of the tissue, the ink and the stages of the fold check")
    .addOption(SHARED_OPTIONS.mpp())
    .addOption(SHARED_OPTIONS.staining())
    .addOption(SHARED_OPTIONS.keepInk())
    .addOption(SHARED_OPTIONS.skipBadTiles())
    .addOption(SHARED_OPTIONS.workers());
  addCheckOptions(command)
    .optionsGroup("For an image, of up to 2048² pixels:")
    .option(
      "--mask <file or otsu>",
      "the tissue, for blur and folds (default: what is darker than glass)",
    )
    .option("--neighbourhood <image>", "its surroundings, from which folds take their thresholds")
    .option("--neighbourhood-mask <file or otsu>", "their tissue")
    .addOption(numberOption("--nucleus-microns <µm>", "what is no wider is no fold (default: 7)"))
    .addOption(
      new Option(
        "--stain-metric <kind>",
        "the colour difference from the standard stains (default: ciede2000)",
      ).choices(["ciede2000", "cie94", "cie76"]),
    )
    .addOption(
      numberOption(
        "--single-stain-threshold <ΔE>",
        "closer stains are one (default: 0 for he, 25 for hdab)",
      ),
    )
    .action(qc);
}
