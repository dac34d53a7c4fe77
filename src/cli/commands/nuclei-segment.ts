import type { Command } from "commander";
import { sum } from "../../core/numbers.ts";
import type { SegmentFilesOptions } from "../../nuclei/files.ts";
import { formatCount } from "../../study/figures.ts";
import { describeDevice } from "../encoder-options.ts";
import { type CommonFlags, defineCommand, numberOption } from "../options.ts";
import { EXIT, formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { addSegmenterOptions } from "../segmenter-options.ts";

interface Flags extends CommonFlags, SegmentFilesOptions {
  readonly output: string;
}

async function segment(inputs: string[], flags: Flags): Promise<void> {
  const { segmentFiles } = await import("../../nuclei/files.ts");
  const result = await withProgress((progress) =>
    segmentFiles(inputs, flags.output, { ...flags, onProgress: (share) => progress.update(share) }),
  );
  const counts: number[] = [];
  for (const file of result.files) {
    if ("error" in file) note(`error: ${file.image}: ${file.error}`);
    else counts.push(file.nuclei);
  }
  const summary = formatPairs([
    ["Images", `${counts.length} of ${result.files.length}, in ${flags.output}`],
    ["Nuclei", formatCount(sum(counts))],
    ["Model", result.model],
    ["Device", describeDevice(result)],
  ]);
  present(flags, result, summary);
  if (counts.length < result.files.length) process.exitCode = EXIT.failed;
}

export function addNucleiSegment(nuclei: Command): void {
  const command = defineCommand(
    nuclei,
    "segment",
    "outline the nuclei in images, as 16-bit label images",
    "nuclei segment tiles/ -o labels --mpp 0.25",
  )
    .argument("<images...>", "files, folders or addresses")
    .requiredOption("-o, --output <folder>", "for <stem>.labels.png")
    .addOption(
      numberOption(
        "--mpp <µm>",
        "microns per pixel, whatever a file records (default: what each does)",
      ),
    );
  addSegmenterOptions(command).action(segment);
}
