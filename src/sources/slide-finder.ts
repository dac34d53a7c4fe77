// Lists and annotation files name their slides loosely: without the extension, or in another case.

import { isFolder, listFiles } from "../storage/listing.ts";
import { absoluteLocation, fileNameOf } from "../storage/locations.ts";
import { hasSlideExtension, slideNameOf } from "./open.ts";

/** @param extension The usual one, such as `.tif`, which wins where slides share a name. */
export type SlideFinder = (name: string, extension?: string) => string | undefined;

/**
 * Looks at any depth, nearest first. A slide may stand for its folder.
 *
 * @param skipped Folders of pictures that are named after slides, and are none.
 */
export async function slideFinderOf(
  folder: string,
  skipped: readonly string[] = [],
): Promise<SlideFinder> {
  const enter = async (inner: string): Promise<boolean> =>
    !skipped.map(absoluteLocation).includes(absoluteLocation(inner));
  const files = (await isFolder(folder)) ? await listFiles(folder, enter) : [folder];
  const depthOf = (file: string): number => file.split(/[\\/]/).length;
  // Of equal keys, a map keeps the last.
  const slides = files
    .filter(hasSlideExtension)
    .sort((a, b) => depthOf(a) - depthOf(b))
    .reverse();
  const byFile = new Map(slides.map((file) => [fileNameOf(file), file]));
  const byStem = new Map(slides.map((file) => [slideNameOf(file).toLowerCase(), file]));
  return (name, extension = "") =>
    byFile.get(name + extension) ?? byFile.get(name) ?? byStem.get(name.toLowerCase());
}
