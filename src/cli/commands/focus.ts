import { type Command, Option } from "commander";
import { HistoloomError, messageOf } from "../../core/errors.ts";
import { sum } from "../../core/numbers.ts";
import type { FocusBatch, FocusBatchOptions } from "../../focus/batch.ts";
import { checkRadii, type Radii } from "../../focus/options.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseList,
  parseNumber,
  SHARED_OPTIONS,
} from "../options.ts";
import { EXIT, formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";

interface Flags extends CommonFlags, Omit<FocusBatchOptions, "radii" | "power" | "clipPercentile"> {
  readonly input: string;
  readonly output?: string;
  readonly radii?: string;
  readonly power?: string;
  readonly clipPercentile?: number | "none";
  readonly recursive?: boolean;
  readonly extensions?: string[];
  readonly parallel: boolean;
  readonly arrays: boolean;
  readonly saveVis?: boolean;
  readonly overlays?: boolean;
}

type Outcome = Omit<FocusBatch, "results">;

/** Bad radii end with status 1, as they do in focus_response. */
function parseRadii(text: string): Radii[] {
  const radii = text.split(";").map((pair): Radii => {
    const [, inner, outer] = /^\s*\(?(\d+)\s*,\s*(\d+)\)?\s*$/.exec(pair) ?? [];
    return [Number(inner), Number(outer)];
  });
  try {
    checkRadii(radii);
    return radii;
  } catch (cause) {
    const reason = radii.flat().some(Number.isNaN) ? "" : ` ${messageOf(cause)}`;
    const message = `Cannot use the radii "${text}".${reason} Give pairs of whole numbers, such as "1,3;2,5".`;
    throw new HistoloomError("unsupported", message, { cause });
  }
}

async function mapInput(flags: Flags, options: FocusBatchOptions): Promise<Outcome> {
  const { input } = flags;
  const { isFolder } = await import("../../storage/listing.ts");
  const { exists } = await import("../../storage/file.ts");
  if (await exists(`${input}/study.json`))
    return (await import("../../study/focus.ts")).mapStudyFocus(input, options);
  if (flags.output === undefined)
    throw new HistoloomError(
      "invalid-argument",
      "Name a folder for the maps with -o. Only a study needs none.",
    );
  const { findFocusImages, mapFocus } = await import("../../focus/batch.ts");
  const isMany = (await isFolder(input)) && !/\.zarr[\\/]?$/i.test(input);
  const locations = isMany ? await findFocusImages(input, flags) : [input];
  if (locations.length > 0) return mapFocus(locations, options);
  const remedy = flags.recursive
    ? "Check the path."
    : "To look in its subfolders, pass --recursive.";
  throw new HistoloomError("not-found", `No images were found in ${input}. ${remedy}`);
}

function describe({ images, failures }: Outcome, flags: Flags): string {
  const seconds = (value: number): string => `${value.toFixed(3)} s`;
  const total = sum(images.map(({ totalTime }) => totalTime));
  const [first] = images;
  const mapped = ["Mapped", `${images.length} of ${images.length + failures.length}`] as const;
  if (first === undefined) return formatPairs([mapped]);
  const figures: [string, string][] =
    images.length === 1
      ? [
          ["Threshold", first.threshold.toPrecision(6)],
          ["Fusion", seconds(first.fuseTime)],
          ["Density", seconds(first.kdeTime)],
        ]
      : [["Mean", seconds(total / images.length)]];
  const savesFiles = flags.arrays || flags.saveVis || flags.overlays;
  return formatPairs([
    mapped,
    ...figures,
    ["Total", seconds(total)],
    flags.output === undefined
      ? ["View", `histoloom serve ${flags.input}`]
      : ["Output", savesFiles ? flags.output : "none: add --save-vis, or leave out --no-arrays"],
  ]);
}

async function focus(named: string | undefined, given: Flags): Promise<void> {
  if ((named === undefined) === (given.input === undefined))
    throw new HistoloomError(
      "invalid-argument",
      "Name one image, slide, folder or study, with or without -i.",
    );
  const flags = { ...given, input: named ?? given.input };
  const radii = flags.radii === undefined ? undefined : parseRadii(flags.radii);
  const { images, failures } = await withProgress((progress) =>
    mapInput(flags, {
      ...flags,
      radii,
      power: Number(flags.power ?? 2),
      clipPercentile: flags.clipPercentile === "none" ? null : flags.clipPercentile,
      workers: flags.parallel ? flags.workers : 1,
      outputFolder: flags.output,
      saveArrays: flags.arrays,
      saveVisualizations: flags.saveVis,
      saveOverlays: flags.overlays,
      onProgress: ({ share, completed, total }) =>
        progress.update(share, `${completed} of ${total} files`),
    }),
  );
  const { stemOf } = await import("../../sources/batch.ts");
  for (const { input, name, mapDownsample, threshold } of images) {
    if (threshold === 0)
      note(
        `The maps of ${input} are zero: it is flat, or has no tissue. --include-glass maps all of a slide.`,
      );
    if (name !== stemOf(input))
      note(`${input} shares its stem with another file, and is saved as ${name}.`);
    if (mapDownsample > 1)
      note(`The maps of ${input} have one pixel for ${mapDownsample}×${mapDownsample} of its own.`);
  }
  for (const { error } of failures) note(`error: ${error}`);
  present(flags, { output: flags.output, images, failures }, describe({ images, failures }, flags));
  if (failures.length > 0) process.exitCode = EXIT.failed;
}

export function addFocus(program: Command): void {
  defineCommand(
    program,
    "focus",
    "map where images and slides are sharpest, relative to the rest of each",
    'focus -i images/ -o maps --radii "1,3;2,5;3,7" --save-vis',
  )
    .argument("[input]", "an image, a slide, a folder of them, or a study to overlay")
    .option("-i, --input <path>", "the same, as a flag")
    .option("-o, --output <folder>", "where the maps go")
    .option("--recursive", "look in subfolders too")
    .option(
      "--extensions <list>",
      "the files to take (default: every kind of image and slide)",
      parseList,
    )
    .option("--save-vis", "also write filter_vis and kde_vis")
    .option("--no-arrays", "leave out filter_arrays and kde_arrays")
    .option("--overlays", "also write the density over the image and over the response")
    .addOption(
      numberOption("--alpha <share>", "the weight of the colours in those (default: 0.45)"),
    )
    .addOption(SHARED_OPTIONS.workers())
    .addOption(numberOption("--batch-size <n>", "the most images under way at once"))
    .option("--no-parallel", "use one thread")
    .option("--compat", "restore focus_response's false sharp frame and its other two quirks")
    .optionsGroup("Response:")
    .option("--radii <inner,outer;…>", 'of the disc and the ring, for each scale (default: "1,3")')
    .addOption(new Option("--power <n>", "of the difference (default: 2)").choices(["1", "2"]))
    .addOption(
      new Option("--normalize <kind>", "for each scale (default: p99)").choices([
        "none",
        "p99",
        "mad",
      ]),
    )
    .addOption(
      new Option("--border-mode <kind>", "what lies beyond the image (default: reflect)").choices([
        "reflect",
        "replicate",
        "constant",
      ]),
    )
    .addOption(numberOption("--downsample <n>", "filter the image this many times smaller"))
    .optionsGroup("Density:")
    .addOption(
      numberOption(
        "--top-percent <0-100>",
        "the share of pixels that count as sharp (default: 25)",
      ),
    )
    .addOption(numberOption("--bandwidth <pixels>", "the Gaussian's σ (default: 10)"))
    .option("--include-strength", "weigh those pixels by their response")
    .option(
      "--clip-percentile <0-100|none>",
      "where the density is capped (default: 99.5)",
      (text) => (text === "none" ? text : parseNumber(text)),
    )
    .option("--no-normalize-density", "do not scale the density to run from 0 to 1")
    .optionsGroup("Slides, which are mapped in tiles:")
    .option("--tiled", "treat smaller images as slides too")
    .addOption(
      numberOption("--map-side <pixels>", "the longest side of a slide's maps (default: 4096)"),
    )
    .option("--include-glass", "map the whole slide, and not only its tissue")
    .addOption(SHARED_OPTIONS.mpp())
    .addOption(SHARED_OPTIONS.skipBadTiles())
    .action(focus);
}
