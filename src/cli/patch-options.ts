// What the commands under `patches` share: their slides, and how a run is shown.

import { resolve, sep } from "node:path";
import type { Command } from "commander";
import { sum } from "../core/numbers.ts";
import type { PatchRun, PatchRunOptions } from "../patches/run.ts";
import { formatCount } from "../study/wording.ts";
import { tuneHeapForSweeps } from "./heap.ts";
import { type CommonFlags, SHARED_OPTIONS } from "./options.ts";
import { EXIT, formatPairs, note, present } from "./output.ts";
import { withProgress } from "./progress.ts";

export interface PatchFlags extends CommonFlags {
  readonly output: string;
}

/** Files and addresses as they are, and the slides under each folder, less what a run wrote there. */
export async function slidesIn(inputs: readonly string[], output: string): Promise<string[]> {
  const slides = await (await import("../study/inputs.ts")).findSlides(inputs);
  const isInOutput = (path: string): boolean => `${path}${sep}`.startsWith(resolve(output) + sep);
  return inputs.some((input) => isInOutput(resolve(input)))
    ? slides
    : slides.filter((slide) => !isInOutput(slide));
}

export function addSlideOptions(command: Command): Command {
  return command.addOption(SHARED_OPTIONS.mpp()).addOption(SHARED_OPTIONS.skipBadTiles());
}

export async function showPatchRun(
  flags: PatchFlags,
  run: (options: PatchRunOptions) => Promise<PatchRun>,
): Promise<void> {
  tuneHeapForSweeps();
  const { slides, failures } = await withProgress((progress) =>
    run({
      onProgress: ({ share, slidesDone, slidesTotal }) =>
        progress.update(share, `${slidesDone} of ${slidesTotal} slides`),
    }),
  );
  for (const { input, warnings } of slides)
    if (warnings.length > 0) note(`warning: ${input}: ${warnings.join(" ")}`);
  for (const { error } of failures) note(`error: ${error}`);
  const text = formatPairs([
    ["Slides", `${slides.length} of ${slides.length + failures.length}`],
    ["Patches", formatCount(sum(slides.map(({ patches }) => patches ?? 0)))],
    ["Output", flags.output],
  ]);
  present(flags, { output: flags.output, slides, failures }, text);
  if (failures.length > 0) process.exitCode = EXIT.failed;
}
