// Aperio SVS: tiled directories are levels, and stripped ones are the thumbnail, label and macro.

import type { TiffDirectory } from "../../formats/tiff/directories.ts";
import { parsePositive, pixelSizesOf } from "./common.ts";
import { openTiffPyramid, shrinkingLevels, type TiffReader } from "./tiff-pyramid.ts";

/** The description reads "header|key = value|key = value". */
function parseProperties(description: string): Record<string, string> {
  const properties: Record<string, string> = {};
  for (const field of description.split("|").slice(1)) {
    const equals = field.indexOf("=");
    if (equals < 0) continue;
    properties[`aperio.${field.slice(0, equals).trim()}`] = field.slice(equals + 1).trim();
  }
  return properties;
}

/** The GT 450 leaves the name out of the description, and only sets the subfile type. */
const NAMES_BY_SUBFILE_TYPE: Readonly<Record<number, string>> = { 1: "label", 9: "macro" };

async function associatedName(
  directory: TiffDirectory,
  index: number,
): Promise<string | undefined> {
  const named = /^(label|macro)\b/m.exec(await directory.text("ImageDescription"))?.[1];
  if (named) return named;
  if (index === 1) return "thumbnail";
  return NAMES_BY_SUBFILE_TYPE[(await directory.number("NewSubfileType")) ?? 0];
}

export const readAperio: TiffReader = async (directories) => {
  const [first] = directories;
  const description = await first.text("ImageDescription");
  if (!description.startsWith("Aperio") || !first.has("TileWidth")) return undefined;

  const associated = new Map<string, TiffDirectory>();
  for (const [index, directory] of directories.entries()) {
    const name = !directory.has("TileWidth") && (await associatedName(directory, index));
    if (name) associated.set(name, directory);
  }
  const properties = parseProperties(description);
  const mpp = parsePositive(properties["aperio.MPP"]);
  return openTiffPyramid({
    format: "aperio",
    levels: await shrinkingLevels(first, directories.slice(1)),
    associated,
    pixelSizes: pixelSizesOf(mpp, mpp, "aperio-description"),
    objectivePower: parsePositive(properties["aperio.AppMag"]),
    properties,
  });
};
