import { type Command, Option } from "commander";
import { HistoloomError } from "../../core/errors.ts";
import type { MeasureOptions, MeasureWatchers, SlideOutcome } from "../../morphometry/measure.ts";
import { type CommonFlags, defineCommand, parseNumber, SHARED_OPTIONS } from "../options.ts";
import { EXIT, formatPairs, present } from "../output.ts";
import { withProgress } from "../progress.ts";

interface Flags extends CommonFlags, MeasureOptions {
  readonly output: string;
}

const FINDING_FLAGS = ["objects", "method", "model", "mpp", "pigmentVector", "maskBy"] as const;

function describe(outcome: SlideOutcome): string {
  if ("error" in outcome) return `failed ${outcome.slide}: ${outcome.error}`;
  const { slide, count, objects, kept, mpp, failures, warnings } = outcome;
  const outOfPigment = kept === null ? "" : `, ${kept} out of pigment`;
  const line = `done   ${slide}: ${count} ${objects}${outOfPigment}, at ${Number(mpp.toPrecision(4))} µm per pixel`;
  return [line, ...failures.map((failure) => `error: ${failure}`), ...warnings].join("\n       ");
}

async function measureInputs(
  inputs: string[],
  flags: Flags,
  watchers: MeasureWatchers,
): Promise<SlideOutcome[]> {
  const { Study } = await import("../../study/study.ts");
  const { isFolder } = await import("../../storage/listing.ts");
  for (const input of inputs) {
    if (!(await isFolder(input)) || !(await Study.open(input))) continue;
    if (inputs.length > 1 || FINDING_FLAGS.some((flag) => flags[flag] !== undefined)) {
      const message = `${input} is a study, whose nuclei are measured as they are. Name it alone and without options for finding them, or name its slides.`;
      throw new HistoloomError("invalid-argument", message);
    }
    const { measureStudyNuclei } = await import("../../study/morphometry.ts");
    return measureStudyNuclei(input, flags.output, watchers);
  }
  const { measureNuclei } = await import("../../morphometry/measure.ts");
  return measureNuclei(inputs, flags.output, { ...flags, ...watchers });
}

async function measure(inputs: string[], flags: Flags): Promise<void> {
  const slides = await withProgress((progress) =>
    measureInputs(inputs, flags, {
      onProgress: (share) => progress.update(share),
      onSlide: (outcome) => progress.say(describe(outcome)),
    }),
  );
  const measured = slides.filter((outcome) => !("error" in outcome));
  const summary = formatPairs([
    ["Slides", `${measured.length} of ${slides.length} measured`],
    ["Tables", flags.output],
  ]);
  present(flags, { output: flags.output, slides }, summary);
  if (slides.some((outcome) => "error" in outcome || outcome.failures.length > 0)) {
    process.exitCode = EXIT.failed;
  }
}

export function addNucleiMeasure(nuclei: Command): void {
  defineCommand(
    nuclei,
    "measure",
    "measure the shapes of nuclei or cells, apart from pigment, as CellProfiler does",
    "nuclei measure tiles/ -o measured --mpp 0.5",
  )
    .argument(
      "<inputs...>",
      "tiles named <slide>_<x>_<y>.jpeg, slides, folders, .txt path lists, or a study",
    )
    .requiredOption("-o, --output <folder>", "gets a folder of tables and overlays for each slide")
    .addOption(
      new Option("--objects <kind>", "what to find (default: nuclei)").choices(["nuclei", "cells"]),
    )
    .addOption(
      new Option("--method <method>", "how to find them (default: classical)").choices([
        "classical",
        "model",
      ]),
    )
    .option("--model <file>", "with --method model, in place of the bundled one")
    .addOption(SHARED_OPTIONS.mpp())
    .option(
      "--pigment-vector <r,g,b>",
      "the pigment's optical densities (default: melanin's)",
      (text) => text.split(",").map(parseNumber),
    )
    .addOption(
      new Option(
        "--mask-by <pigment>",
        "exclude by pigmented regions, or by any pixel over the threshold (default: regions)",
      ).choices(["regions", "threshold"]),
    )
    .option("--no-overlays", "write only the tables")
    .addOption(SHARED_OPTIONS.workers())
    .action(measure);
}
