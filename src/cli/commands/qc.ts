import { join } from "node:path";
import type { Command } from "commander";
import { formatShare } from "../../study/figures.ts";
import type { Quality, QualityOptions } from "../../study/quality.ts";
import { CHECKS, FILES, LAYERS } from "../../study/results.ts";
import { tuneHeapForSweeps } from "../heap.ts";
import { type CommonFlags, defineCommand, SHARED_OPTIONS } from "../options.ts";
import { formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";

interface Flags extends CommonFlags, QualityOptions {
  readonly output?: string;
}

async function writeMasks(quality: Quality, folder: string): Promise<void> {
  const { encodeMask } = await import("../../formats/images.ts");
  const { writeAtomically } = await import("../../storage/atomic.ts");
  for (const check of CHECKS) {
    await writeAtomically(join(folder, FILES[check]), await encodeMask(quality[check].mask));
  }
}

async function qc(file: string, flags: Flags): Promise<void> {
  tuneHeapForSweeps();
  const { checkQuality } = await import("../../study/quality.ts");
  const quality = await withProgress((progress) =>
    checkQuality(file, { ...flags, onProgress: (share) => progress.update(share) }),
  );
  if (quality.mppOrigin === "assumed") {
    note(
      `${file} records no pixel size, so ${quality.mpp} µm is assumed. Give the true one with --mpp.`,
    );
  }
  if (quality.blur.coverage === null) note(`No tissue was found in ${file}.`);
  if (flags.output) await writeMasks(quality, flags.output);
  const figures = Object.fromEntries(
    CHECKS.map((check) => [check, { ...quality[check], mask: undefined }]),
  );
  const text = formatPairs(
    CHECKS.map((check) => [LAYERS[check].label, formatShare(quality[check].coverage)]),
  );
  present(flags, { ...quality, ...figures }, text);
}

export function addQc(program: Command): void {
  defineCommand(
    program,
    "qc",
    "measure blur, residual artefacts and folds in one image or slide",
    "qc tile.png --mpp 0.5 --json",
  )
    .argument("<file>", "a path or an http(s) address")
    .option("-o, --output <folder>", "also write the three masks there")
    .addOption(SHARED_OPTIONS.mpp())
    .addOption(SHARED_OPTIONS.staining())
    .addOption(SHARED_OPTIONS.keepInk())
    .addOption(SHARED_OPTIONS.skipBadTiles())
    .addOption(SHARED_OPTIONS.workers())
    .action(qc);
}
