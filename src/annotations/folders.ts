// Folders of annotation files, each named after its slide.

import { join, resolve } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { type FileFailure, failureOf } from "../sources/batch.ts";
import { slideFinderOf } from "../sources/slide-finder.ts";
import { displayNameOf } from "../storage/locations.ts";
import {
  type ConvertAnnotationOptions,
  type ConvertedAnnotations,
  convertAnnotations,
} from "./convert.ts";
import {
  type AnnotationOptions,
  annotationStemOf,
  listAnnotationFiles,
  readAnnotationFile,
} from "./files.ts";
import { classesOf } from "./label-map.ts";

const EXTENSIONS = {
  geojson: "geojson",
  asap: "xml",
  aperio: "xml",
  camelyon: "json",
  mask: "tif",
};

/** 1, 2, … by name, over all the files that can be read, so that a class has one value in every mask. */
export async function numberClasses(
  locations: readonly string[],
  options: Pick<AnnotationOptions, "exclude">,
): Promise<Record<string, number>> {
  const names = new Set<string>();
  for (const location of locations) {
    // A file's failure is reported when its own turn comes.
    const file = await readAnnotationFile(location, { exclude: options.exclude }).catch(
      () => undefined,
    );
    for (const name of classesOf(file?.annotations ?? [])) names.add(name);
  }
  return Object.fromEntries([...names].sort().map((name, i) => [name, i + 1]));
}

async function converterInto(
  folder: string,
  locations: readonly string[],
  options: ConvertAnnotationOptions,
): Promise<(location: string) => Promise<ConvertedAnnotations>> {
  const { to } = options;
  if (to === undefined)
    throw new HistoloomError(
      "invalid-argument",
      "Say with --to what a folder's files are to become.",
    );
  const find = options.slide === undefined ? undefined : await slideFinderOf(options.slide);
  const inputs = new Set(locations.map((location) => resolve(location)));
  const values =
    options.values ?? (to === "mask" ? await numberClasses(locations, options) : undefined);
  return async (location) => {
    const stem = annotationStemOf(location);
    const slide = find?.(stem);
    if (find && !slide)
      throw new HistoloomError("not-found", `${options.slide} has no slide named ${stem}.`);
    const output = join(folder, `${stem}.${EXTENSIONS[to]}`);
    if (inputs.has(resolve(output)))
      throw new HistoloomError(
        "invalid-argument",
        `${output} is an input too. Choose another output.`,
      );
    return convertAnnotations(location, output, {
      ...options,
      slide,
      values,
      onProgress: undefined,
    });
  };
}

/**
 * A file that fails is reported, and stops no other. `options.slide` is the folder of the slides.
 *
 * @param target A folder, or what is to be done with each file.
 */
export async function convertAnnotationFolder(
  folder: string,
  target: string | ((location: string) => Promise<ConvertedAnnotations>),
  options: ConvertAnnotationOptions = {},
): Promise<{ files: ConvertedAnnotations[]; failures: FileFailure[] }> {
  const locations = await listAnnotationFiles(folder);
  if (locations.length === 0)
    throw new HistoloomError(
      "not-found",
      `${folder} holds no .geojson, .xml or .json files. Check the path.`,
    );
  const convert =
    typeof target === "string" ? await converterInto(target, locations, options) : target;
  const [files, failures]: [ConvertedAnnotations[], FileFailure[]] = [[], []];
  const owners = new Map<string, string>();
  for (const [i, location] of locations.entries()) {
    options.signal?.throwIfAborted();
    const stem = annotationStemOf(location).toLowerCase();
    try {
      if (owners.has(stem))
        throw new HistoloomError(
          "invalid-argument",
          `It would overwrite the result of ${owners.get(stem)}. Rename one of them.`,
        );
      files.push(await convert(location));
      owners.set(stem, displayNameOf(location));
    } catch (error) {
      failures.push(failureOf(location, error));
    }
    options.onProgress?.((i + 1) / locations.length);
  }
  return { files, failures };
}
