import { type Command, InvalidArgumentError, Option } from "commander";
import type { ConvertAnnotationOptions, ConvertedAnnotations } from "../../annotations/convert.ts";
import { HistoloomError } from "../../core/errors.ts";
import type { Size } from "../../core/geometry.ts";
import { CLASS_OPTIONS } from "../class-options.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseList,
  SHARED_OPTIONS,
} from "../options.ts";
import { EXIT, formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";

interface Flags extends CommonFlags, ConvertAnnotationOptions {
  readonly slideId?: string;
}

function parseSize(text: string): Size {
  const [, width, height] = /^(\d+)[x×,](\d+)$/.exec(text) ?? [];
  if (width) return { width: Number(width), height: Number(height) };
  throw new InvalidArgumentError("Expected a width and a height, such as 46000x32914.");
}

function describe({ from, to, output, classes, exclusions, mask }: ConvertedAnnotations): string {
  const numbering = (name: string): string =>
    mask && Object.hasOwn(mask.values, name) ? `, as the value ${mask.values[name]}` : "";
  return formatPairs([
    ["Wrote", `${output} (${from} to ${mask ? `a mask of ${mask.width}×${mask.height}` : to})`],
    ...Object.entries(classes).map(
      ([name, count]) => [name, `${count}${numbering(name)}`] as const,
    ),
    ...(exclusions > 0 ? [["Exclusions", String(exclusions)] as const] : []),
  ]);
}

async function convert(input: string, output: string, flags: Flags): Promise<void> {
  const { convertAnnotations } = await import("../../annotations/convert.ts");
  const { convertAnnotationFolder } = await import("../../annotations/folders.ts");
  const { addAnnotationsToStudy } = await import("../../study/annotations.ts");
  const { exists } = await import("../../storage/file.ts");
  const { isFolder } = await import("../../storage/listing.ts");
  const isStudy = await exists(`${output}/study.json`);
  const toStudy = (location: string): Promise<ConvertedAnnotations> =>
    addAnnotationsToStudy(output, location, flags);
  const isMany = await isFolder(input);
  if (isMany && flags.slideId !== undefined)
    throw new HistoloomError(
      "invalid-argument",
      "--slide-id is for one file. Name a folder's files after their slides.",
    );

  const { files, failures } = await withProgress(async (progress) => {
    const options = { ...flags, onProgress: (share: number) => progress.update(share) };
    if (isMany) return convertAnnotationFolder(input, isStudy ? toStudy : output, options);
    return {
      files: [await (isStudy ? toStudy(input) : convertAnnotations(input, output, options))],
      failures: [],
    };
  });
  for (const warning of files.flatMap(({ warnings }) => warnings)) note(`warning: ${warning}`);
  for (const { error } of failures) note(`error: ${error}`);
  present(flags, isMany ? { files, failures } : files[0], files.map(describe).join("\n\n"));
  if (failures.length > 0) process.exitCode = EXIT.failed;
}

export function addAnnotations(program: Command): void {
  const example = "annotations convert lesions.xml lesions.geojson";
  const annotations = program
    .command("annotations")
    .description("convert what was drawn on slides")
    .addHelpText("after", `\nExample:\n  histoloom ${example}`);
  defineCommand(
    annotations,
    "convert",
    "go between QuPath, ASAP, Aperio and Camelyon files, or make a label mask",
    example,
  )
    .argument("<input>", "a file of any of the four kinds, or a folder of them")
    .argument("<output>", "a file, a folder for a folder, or a study, whose viewer will show them")
    .addOption(
      new Option(
        "--to <format>",
        "what to write (default by extension: .geojson; .xml asap; .json camelyon; .png, .npy, .tif mask)",
      ).choices(["geojson", "asap", "aperio", "camelyon", "mask"]),
    )
    .option("--labels <classes>", "keep only these", parseList)
    .addOption(CLASS_OPTIONS.exclude())
    .addOption(CLASS_OPTIONS.origin())
    .option(
      "--slide <path>",
      "the slide that they were drawn on, or for a folder the slides' folder",
    )
    .option("--slide-id <id>", "in a study (default: the file's name less its extension)")
    .addOption(SHARED_OPTIONS.mpp())
    .optionsGroup("Masks:")
    .option("--size <width>x<height>", "of the slide, in place of --slide", parseSize)
    .addOption(
      numberOption("--downsample <factor>", "slide pixels to one of the mask's (default: 1)"),
    )
    .addOption(CLASS_OPTIONS.values())
    .addOption(numberOption("--background <n>", "the value outside every area (default: 0)"))
    .action(convert);
}
