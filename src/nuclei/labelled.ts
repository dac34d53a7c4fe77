// Images with instance masks, for training and for scoring.

import { HistoloomError } from "../core/errors.ts";
import type { Labels, RgbImage } from "../core/raster.ts";
import { readTable } from "../formats/table.ts";
import { separatePieces } from "../imaging/pieces.ts";
import { findImages, readImage, readLabels } from "../sources/image-files.ts";
import { slideNameOf } from "../sources/open.ts";
import { isFolder } from "../storage/listing.ts";
import { isPresent, joinLocation, resolveBeside } from "../storage/locations.ts";

export interface LabelledImage {
  readonly image: string;
  readonly mask: string;
}

/** A mask's name is its image's, or that with `.labels` as `nuclei segment` writes it. */
export function stemOf(location: string): string {
  return slideNameOf(location).replace(/\.labels$/, "");
}

async function pairByName(folder: string): Promise<LabelledImage[]> {
  const masks = new Map(
    (await findImages([joinLocation(folder, "masks")])).map((mask) => [stemOf(mask), mask]),
  );
  return (await findImages([joinLocation(folder, "images")])).map((image) => {
    const mask = masks.get(stemOf(image));
    if (mask) return { image, mask };
    throw new HistoloomError(
      "not-found",
      `${image} has no mask of the same name in ${joinLocation(folder, "masks")}.`,
    );
  });
}

async function pairByTable(location: string, split: string): Promise<LabelledImage[]> {
  const table = await readTable(location, ["image", "mask"]);
  const beside = (path: string): string => resolveBeside(location, path);
  const rows = table.rows.filter(
    (row) => !table.has("split") || row.text("split").toLowerCase() === split.toLowerCase(),
  );
  if (rows.length === 0)
    throw new HistoloomError(
      "invalid-argument",
      `${table.name} has no rows whose split is "${split}".`,
    );
  return rows.map((row) => {
    if (row.text("image") && row.text("mask"))
      return { image: beside(row.text("image")), mask: beside(row.text("mask")) };
    throw new HistoloomError(
      "corrupt",
      `${table.name}, line ${row.line}: the image or the mask is missing. Give both.`,
    );
  });
}

/**
 * @param set A table with the columns `image` and `mask`, a folder with such a `labels.csv`, or a
 * folder with `images` and `masks`.
 * @param split The rows to take, if the table has that column.
 */
export async function findLabelled(set: string, split: string): Promise<LabelledImage[]> {
  if (!(await isFolder(set))) return pairByTable(set, split);
  const table = joinLocation(set, "labels.csv");
  return (await isPresent(table)) ? pairByTable(table, split) : pairByName(set);
}

/** A mask of one value shows no instances, so its connected pieces are taken for them. */
export async function readInstances(
  location: string,
  image: { readonly name: string } & Pick<RgbImage, "width" | "height">,
): Promise<Labels> {
  const labels = await readLabels(location);
  if (labels.width !== image.width || labels.height !== image.height) {
    const message = `The mask ${location} is ${labels.width}×${labels.height}, but ${image.name} is ${image.width}×${image.height}. A mask must have its image's size.`;
    throw new HistoloomError("corrupt", message);
  }
  const first = labels.data.find(Boolean);
  return labels.data.every((label) => label === 0 || label === first)
    ? separatePieces(labels).labels
    : labels;
}

export async function readLabelled({
  image: name,
  mask,
}: LabelledImage): Promise<{ image: RgbImage; instances: Labels }> {
  const image = await readImage(name);
  return { image, instances: await readInstances(mask, { ...image, name }) };
}
