import { relative, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { type Command, Option } from "commander";
import type { ConvertOptions } from "../../convert/convert.ts";
import type { ConversionResult, NewImage } from "../../convert/result.ts";
import { HistoloomError, messageOf } from "../../core/errors.ts";
import { groupBy } from "../../core/groups.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { EXIT, formatColumns, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";

interface Flags extends CommonFlags, ConvertOptions {
  readonly inputDir?: string;
  readonly output?: string;
  readonly outputDir?: string;
  readonly imageBuilder?: string[];
  readonly postProcessor?: string[];
  readonly postProcessing: boolean;
  readonly v?: boolean;
}

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
const misuse = (message: string): HistoloomError => new HistoloomError("invalid-argument", message);

function postProcessorOption(): Option {
  return new Option(
    "--post-processor <name or module>",
    "DZI, or a module of yours; repeatable (default: DZI)",
  ).argParser(collect);
}

/** A built-in one by its name, or the default export of the user's module. */
function choose<T>(
  names: readonly string[] | undefined,
  known: Readonly<Record<string, T>>,
): Promise<T[]> {
  return Promise.all(
    (names ?? Object.keys(known)).map(async (name) => {
      const key = name.toUpperCase().replace(/^(IMAGE_BUILDER_|TIFF_TO_)/, "");
      if (Object.hasOwn(known, key)) return known[key];
      if (!/\.[cm]?js$/.test(name))
        throw misuse(
          `There is no ${name}. Choose from ${Object.keys(known).join(", ")}, or name a .mjs file.`,
        );
      const module = await import(pathToFileURL(resolve(name)).href).catch((error) =>
        Promise.reject(misuse(`Cannot load ${name}: ${messageOf(error)}`)),
      );
      if (module.default) return module.default;
      throw misuse(`${name} has no default export.`);
    }),
  );
}

function describeImage({
  width,
  height,
  depth,
  timepoints,
  resolution_levels: levels,
  color_space,
}: NewImage): string {
  const size = (levels ? [width, height] : [width, height, depth, timepoints])
    .filter(Boolean)
    .join("×");
  return levels
    ? `TIFF, ${size}, ${color_space}, ${levels} level${levels > 1 ? "s" : ""}`
    : `MHA, ${size}, ${color_space}`;
}

/** A row for each image, and for each reason for which files were left. */
function tabulate(result: ConversionResult, input: string, isDry: boolean): string {
  const nameOf = ([first, ...others]: readonly string[]): string =>
    (relative(input, first ?? input) || input) +
    (others.length > 0 ? ` and ${others.length} more` : "");
  const unknown = new Set(result.unknown_files);
  const refused = groupBy(
    Object.keys(result.file_errors).filter((file) => !unknown.has(file)),
    (file) => result.file_errors[file][0],
  );
  return formatColumns([
    ["File", "Outcome", "Result"],
    ...result.new_images.map((image) => [
      nameOf(result.image_sources[image.pk]),
      isDry ? "would convert" : "converted",
      `${image.name}: ${describeImage(image)}`,
    ]),
    ...Array.from(refused, ([message, files]) => [nameOf(files), "refused", message]),
    ...result.unknown_files.map((file) => [
      nameOf([file]),
      "skipped",
      "in no format that is converted",
    ]),
  ]);
}

async function convertFiles(
  from: string | undefined,
  to: string | undefined,
  flags: Flags,
): Promise<void> {
  const [input, output] = [
    flags.inputDir ?? from,
    flags.output ?? flags.outputDir ?? (flags.inputDir ? from : to),
  ];
  if (!input || !output)
    throw misuse("Give an input and an output, as in: histoloom convert uploads converted");
  const { exists } = await import("../../storage/file.ts");
  if (flags.outputDir && (await exists(output)))
    throw misuse(`${output} already exists. --output-dir needs a new folder.`);
  const { convert, IMAGE_BUILDERS, POST_PROCESSORS } = await import("../../convert/index.ts");
  const builders = await choose(flags.imageBuilder, IMAGE_BUILDERS);
  const postProcessors = flags.postProcessing
    ? await choose(flags.postProcessor, POST_PROCESSORS)
    : [];
  const result = await withProgress((progress) =>
    convert(input, output, {
      ...flags,
      builders,
      postProcessors,
      onProgress: (share) => progress.update(share),
    }),
  );
  for (const { pk, name } of result.new_images)
    for (const warning of result.image_warnings[pk] ?? []) note(`warning: ${name}: ${warning}`);
  if (flags.v) for (const { file } of result.new_image_files) note(file);
  if (!flags.json) present(flags, result, tabulate(result, input, flags.dryRun === true));
  present({ json: true }, result, "");
  const tolerated = result.new_images.length > 0 ? result.unknown_files.length : 0;
  if (Object.keys(result.file_errors).length > tolerated) process.exitCode = EXIT.failed;
}

async function postProcessFile(flags: {
  imageId: string;
  imageType: string;
  inputFile: string;
  postProcessor?: string[];
}): Promise<void> {
  if (!/^[\w-]+$/.test(flags.imageId))
    throw misuse(`The image id must be a UUID, not ${flags.imageId}.`);
  const { POST_PROCESSORS, postProcess } = await import("../../convert/index.ts");
  const file = {
    image_id: flags.imageId,
    image_type: flags.imageType,
    file: resolve(flags.inputFile),
    directory: null,
  };
  const { added, warnings } = await postProcess(
    [file],
    await choose(flags.postProcessor, POST_PROCESSORS),
  );
  for (const warning of warnings) note(`warning: ${warning}`);
  present({ json: true }, { new_image_files: added }, "");
  if (warnings.length > 0) process.exitCode = EXIT.failed;
}

export function addConvert(program: Command): void {
  defineCommand(
    program,
    "convert",
    "turn a folder of medical images into MHA volumes and pyramidal TIFFs",
    "convert uploads converted",
  )
    .argument("[input]", "a folder, a file or an address")
    .argument("[output]", "a folder")
    .addOption(new Option("-o, --output <folder>", "in place of the output").conflicts("outputDir"))
    .option("--input-dir <folder>", "in place of the input")
    .option("--output-dir <folder>", "in place of the output; it must not exist")
    .option("--dry-run", "read only headers, and say what would be written")
    .option(
      "--image-builder <name or module>",
      "MHD, NIFTI, NRRD, DICOM, TIFF, OCT, FALLBACK or a module of yours; repeatable (default: all)",
      collect,
    )
    .addOption(postProcessorOption())
    .addOption(
      new Option("--no-post-processing", "write no Deep Zoom tiles").conflicts("postProcessor"),
    )
    .option("--no-recurse-subdirectories", "leave subfolders alone")
    .option("--patient-fields", "keep the patient's name, id, dates and the like")
    .addOption(numberOption("--compression-level <0-9>", "zlib's, for MHA (default: 2)"))
    .option("--ome", "write slides as OME-TIFF")
    .addOption(
      new Option(
        "--compression <kind>",
        "of slides (default: JPEG for scans, deflate for exact pixels)",
      ).choices(["jpeg", "deflate", "lzw", "none"]),
    )
    .addOption(numberOption("--quality <1-100>", "of new JPEG tiles (default: 70)"))
    .addOption(numberOption("--tile-size <px>", "of levels that are not copied (default: 256)"))
    .option("--recompress", "encode stored JPEG tiles again instead of copying them")
    .addOption(SHARED_OPTIONS.mpp())
    .addOption(SHARED_OPTIONS.skipBadTiles())
    .addOption(
      numberOption(
        "--workers <n>",
        "images to convert at once (default: one for each core, up to 4)",
      ),
    )
    .option("-v", "name each file that was written")
    .action(convertFiles);

  defineCommand(
    program,
    "post-process",
    "add Deep Zoom tiles, or files of your own, to a converted image",
    "post-process --image-id <uuid> --image-type TIFF --input-file converted/a.svs/<uuid>.tif",
  )
    .requiredOption("--image-id <uuid>", "which names the new files")
    .addOption(
      new Option("--image-type <type>", "of the file")
        .choices(["MHD", "TIFF", "DZI"])
        .makeOptionMandatory(),
    )
    .requiredOption("--input-file <file>", "beside which they are written")
    .addOption(postProcessorOption())
    .action(postProcessFile);
}
