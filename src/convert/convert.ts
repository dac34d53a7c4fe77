import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import { checkInteger, checkPositive } from "../core/checks.ts";
import { mapInOrder } from "../core/concurrency.ts";
import { groupBy } from "../core/groups.ts";
import { checkPyramidOptions } from "../sources/pyramid/write.ts";
import { createFolder } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import type { Builder } from "./builder.ts";
import { IMAGE_BUILDERS } from "./builders/index.ts";
import { type Complaint, type Converted, convertFolder } from "./folder.ts";
import { listInputs } from "./inputs.ts";
import { POST_PROCESSORS, type PostProcessor } from "./post-processors.ts";
import type { ConversionResult } from "./result.ts";
import type { SlideOptions } from "./save-slide.ts";
import type { SaveOptions } from "./save-volume.ts";

export interface ConvertOptions extends SaveOptions, SlideOptions {
  /** Default: all of `IMAGE_BUILDERS`. */
  readonly builders?: readonly Builder[];
  /** Default: Deep Zoom tiles for each TIFF. */
  readonly postProcessors?: readonly PostProcessor[];
  /** Default true. */
  readonly recurseSubdirectories?: boolean;
  /** Images that are converted at once. Default: one for each core, up to 4. */
  readonly workers?: number;
}

function resultOf(
  converted: readonly Converted[],
  complaints: readonly Complaint[],
): ConversionResult {
  const consumed = new Set(converted.flatMap(({ sources }) => sources));
  const byFile = groupBy(complaints, ({ file }) => file);
  const faultsOf = (file: string): string[] => [
    ...new Set(
      byFile
        .get(file)
        ?.filter(({ isForeign }) => !isForeign)
        .map(({ message }) => message),
    ),
  ];
  const left = [...byFile]
    .filter(([file]) => !consumed.has(file))
    .sort(([a], [b]) => (a < b ? -1 : 1));
  const files = converted.flatMap((own) => own.files);
  // A file with several volumes may have lost one of them.
  const warned = converted.map(
    ({ image, sources, warnings }) =>
      [image.pk, [...new Set([...warnings, ...sources.flatMap(faultsOf)])]] as const,
  );
  return {
    new_images: converted.map(({ image }) => image),
    new_image_files: files,
    new_folders: files.flatMap(({ image_id, directory }) =>
      directory ? { image_id, folder: directory } : [],
    ),
    consumed_files: [...consumed].map(displayNameOf).sort(),
    file_errors: Object.fromEntries(
      left.map(([file, all]) => [
        displayNameOf(file),
        faultsOf(file).length > 0 ? faultsOf(file) : all.map(({ message }) => message),
      ]),
    ),
    unknown_files: left
      .filter(([file]) => faultsOf(file).length === 0)
      .map(([file]) => displayNameOf(file)),
    image_sources: Object.fromEntries(
      converted.map(({ image, sources }) => [image.pk, sources.map(displayNameOf)]),
    ),
    image_warnings: Object.fromEntries(warned.filter(([, warnings]) => warnings.length > 0)),
  };
}

/**
 * Turns a folder of mixed files, or one file, into MHA volumes and pyramidal TIFFs. A file that
 * cannot be converted is listed in `file_errors`, and stops no other.
 */
export async function convert(
  input: string,
  output: string,
  options: ConvertOptions = {},
): Promise<ConversionResult> {
  const {
    builders = Object.values(IMAGE_BUILDERS),
    postProcessors = Object.values(POST_PROCESSORS),
  } = options;
  const { recurseSubdirectories = true, workers = Math.min(4, availableParallelism()) } = options;
  checkInteger("workers", workers, 1);
  checkInteger("the compression level", options.compressionLevel ?? 0, 0, 9);
  checkPositive("mpp", options.mpp ?? 1);
  checkPyramidOptions(options);
  const { folders, unreadable } = await listInputs(input, output, recurseSubdirectories);
  if (!options.dryRun) await createFolder(output);

  const shares = new Map(folders.flatMap(({ files }) => files.map((file) => [file, 0])));
  let done = 0;
  function onFiles(files: readonly string[], share: number): void {
    for (const file of files.filter((own) => (shares.get(own) ?? 1) < share)) {
      done += share - (shares.get(file) as number);
      shares.set(file, share);
    }
    options.onProgress?.(Math.min(1, done / shares.size));
  }

  const total = shares.size;
  const results = mapInOrder(folders, workers, ({ path, files }) => {
    // A folder gets the workers that its share of the files merits.
    const own = Math.ceil((workers * files.length) / total);
    return convertFolder(files, join(resolve(output), path), {
      ...options,
      builders,
      postProcessors,
      onFiles,
      workers: own,
    });
  });
  const converted: Converted[][] = [];
  const complaints = [
    Array.from(unreadable, ([file, message]) => ({ file, message, isForeign: false })),
  ];
  for await (const result of results) {
    converted.push(result.converted);
    complaints.push(result.complaints);
  }
  return resultOf(converted.flat(), complaints.flat());
}
