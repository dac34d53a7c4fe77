// OME-TIFF: XML says which page, of this file or another, holds each plane of the first image.

import { range } from "../../core/groups.ts";
import { LIMITS } from "../../core/limits.ts";
import { damaged } from "../../formats/damage.ts";
import { isTiff, readTiffDirectories, type TiffDirectory } from "../../formats/tiff/directories.ts";
import { findAll, findFirst, parseXml, type XmlElement } from "../../formats/xml.ts";
import { type FrameAxis, type FrameLayout, layoutOf, strideOf } from "../frames.ts";
import { isCount, micronsPer, parsePositive, pixelSizesOf, withFrames } from "./common.ts";
import { openTiffPyramid, shrinkingLevels, type TiffReader } from "./tiff-pyramid.ts";

/** `file` is undefined for a page of the file that was opened. */
function locate(
  pixels: XmlElement,
  layout: FrameLayout,
  frame: number,
  ownId: string | undefined,
): { file?: string; page: number } {
  for (const data of findAll(pixels, "TiffData")) {
    const { attributes } = data;
    const first = layout.axes.reduce(
      (total, { name }) => total + Number(attributes[`First${name}`] ?? 0) * strideOf(layout, name),
      0,
    );
    const count = Number(attributes.PlaneCount ?? (attributes.IFD === undefined ? Infinity : 1));
    if (!(frame >= first && frame < first + count)) continue;
    const id = findFirst(data, "UUID");
    const isElsewhere = id && ownId && id.text !== ownId;
    return {
      file: isElsewhere ? id.attributes.FileName : undefined,
      page: Number(attributes.IFD ?? 0) + frame - first,
    };
  }
  return { page: frame };
}

export const readOmeTiff: TiffReader = async (directories, companions) => {
  const { name } = directories[0].file.source;
  const description = await directories[0].text("ImageDescription");
  const root = /<(\w+:)?OME[\s>]/.test(description)
    ? findFirst(parseXml(name, description), "OME")
    : undefined;
  const pixels = findFirst(root, "Pixels");
  if (!root || !pixels) return undefined;
  const { attributes } = pixels;
  const samples = (await directories[0].number("SamplesPerPixel")) ?? 1;
  const order = /^XY([CZT]{3})$/.exec(attributes.DimensionOrder ?? "")?.[1] ?? "CZT";
  const axes = [...order].map((axis) => ({
    name: axis as FrameAxis["name"],
    length: Math.ceil(Number(attributes[`Size${axis}`] ?? 1) / (axis === "C" ? samples : 1)),
  }));
  const count = axes.reduce((total, { length }) => total * length, 1);
  if (![count, ...axes.map(({ length }) => length)].every((own) => isCount(own, LIMITS.frames)))
    throw damaged(name, `it claims ${count} planes`);
  const layout = layoutOf(
    axes,
    findAll(pixels, "Channel").map((channel) => channel.attributes.Name),
  );
  const [x, y] = ["X", "Y"].map(
    (axis) =>
      Number(attributes[`PhysicalSize${axis}`]) * micronsPer(attributes[`PhysicalSize${axis}Unit`]),
  );

  async function pagesOf(file: string | undefined): Promise<readonly TiffDirectory[]> {
    if (file === undefined) return directories;
    const source = await companions.open(file);
    if (isTiff(await source.read(0, 4))) return readTiffDirectories(source);
    throw damaged(source.name, "it is no TIFF");
  }
  return withFrames(layout, async (frame) => {
    const { file, page: index } = locate(pixels, layout, frame, root.attributes.UUID);
    const pages = await pagesOf(file);
    const page = pages[index];
    if (page === undefined) throw damaged(name, `it lacks the page of frame ${frame}`);
    const children = await page.children();
    // Older writers put each level's planes after those of the level before.
    const later = range(Math.floor((pages.length - 1 - index) / count)).map(
      (i) => pages[index + (i + 1) * count],
    );
    return openTiffPyramid({
      format: "ome-tiff",
      levels: await shrinkingLevels(page, children.length > 0 ? children : later),
      pixelSizes: pixelSizesOf(x, y || x),
      objectivePower: parsePositive(findFirst(root, "Objective")?.attributes.NominalMagnification),
    });
  });
};
