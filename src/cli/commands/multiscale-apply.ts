import { join } from "node:path";
import { type Command, Option } from "commander";
import { HistoloomError } from "../../core/errors.ts";
import type { PatchMapOptions } from "../../multiscale/map.ts";
import type { PatchReport, PatchTestOptions } from "../../multiscale/score.ts";
import { addDeviceOptions } from "../encoder-options.ts";
import { type CommonFlags, defineCommand, numberOption } from "../options.ts";
import { formatColumns, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { addMappingOptions, noteFailures, presentPredictions } from "../segment-options.ts";
import { watching } from "../watching.ts";

interface Flags extends CommonFlags, PatchTestOptions, PatchMapOptions {
  readonly input: string[];
  readonly model?: string;
  readonly output?: string;
  readonly map?: boolean;
}

export function formatReport(report: PatchReport): string {
  const rows = Object.entries(report).flatMap(([set, figures]) =>
    Object.entries(figures).flatMap(([name, value]) =>
      typeof value === "number" ? [[set, name, value]] : [],
    ),
  );
  return formatColumns(rows);
}

/** The tool that we replace names the model with -o. */
function foldersOf({ model, output }: Flags): { model: string; output?: string } {
  if (model) return { model, output };
  if (output) return { model: output };
  throw new HistoloomError("invalid-argument", "Give the model's folder with -p.");
}

async function test(flags: Flags): Promise<void> {
  const { testPatchModel } = await import("../../multiscale/score.ts");
  const report = await withProgress((progress) =>
    testPatchModel(foldersOf(flags).model, flags.input, {
      ...flags,
      onProgress: (share) => progress.update(share),
    }),
  );
  present(flags, report, formatReport(report));
}

async function predictEach(flags: Flags): Promise<void> {
  const { predictPatches, savePatchPredictions } = await import("../../multiscale/predict.ts");
  const { model, output } = foldersOf(flags);
  const results = await withProgress((progress) =>
    predictPatches(model, flags.input, { ...flags, onProgress: (share) => progress.update(share) }),
  );
  if (output) await savePatchPredictions(join(output, "predictions.csv"), results);
  noteFailures(results);
  const lines = results.flatMap((result) => {
    if ("error" in result) return [];
    return `${result.path}  ${"class" in result ? `${result.class}  ${Math.max(...result.probabilities).toFixed(3)}` : result.magnification.toFixed(2)}`;
  });
  present(flags, results, lines.join("\n"));
}

async function predict(flags: Flags): Promise<void> {
  const { holdsSlides, mapPatchClasses } = await import("../../study/multiscale.ts");
  if (!flags.map && !(await holdsSlides(flags.input[0]))) return predictEach(flags);
  const { model, output } = foldersOf(flags);
  if (!output)
    throw new HistoloomError(
      "invalid-argument",
      "To map slides, give the model with -p and a folder for the maps with -o.",
    );
  const result = await watching((watchers) =>
    mapPatchClasses(model, flags.input, output, { ...flags, ...watchers }),
  );
  presentPredictions(flags, flags.input, output, result);
}

function addModelOptions(command: Command): Command {
  command
    .option("-p, --model <folder>", "what multiscale train wrote; without it, -o names the model")
    .addOption(
      numberOption("--branch <magnification>", "run one branch of a multi-scale model alone"),
    )
    .addOption(numberOption("-b, --batch-size <n>", "the most patches at once"));
  return addDeviceOptions(command);
}

export function addMultiscaleTest(multiscale: Command): void {
  const command = defineCommand(
    multiscale,
    "test",
    "score a model, and write the figures to its checkpoints",
    "multiscale test -p model -i tables/",
  )
    .requiredOption(
      "-i, --input <paths...>",
      "tables, folders of them, or a folder of tiles for each class",
    )
    .option("-f, --set <name>", "the table in a folder, such as external_data (default: test)");
  // The model knows what these upstream flags would say.
  for (const flag of [
    "-o, --output <folder>",
    "-c <name>",
    "-n <n>",
    "-m <n...>",
    "-r <kind>",
    "-d <rate>",
    "-v [value]",
  ])
    command.addOption(new Option(flag).hideHelp());
  addModelOptions(command).action(test);
}

export function addMultiscalePredict(multiscale: Command): void {
  const command = defineCommand(
    multiscale,
    "predict",
    "give patches their class or magnification, or map a classifier over slides",
    "multiscale predict -p model -i slide.svs -o maps",
  )
    .requiredOption(
      "-i, --input <paths...>",
      "images, folders or tables of paths; or slides, or a study",
    )
    .option("-o, --output <folder>", "for predictions.csv, or for the maps of slides")
    .option("--map", "tile plain images too, as if they were slides")
    .addOption(
      numberOption(
        "--tile-mpp <µm>",
        "microns per pixel of the training's tiles, if the model lacks it",
      ),
    );
  addMappingOptions(addModelOptions(command)).action(predict);
}
