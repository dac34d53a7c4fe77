// Leica SCN: XML places each scanned region, with its own pyramid, on the whole glass slide.

import { HistoloomError } from "../../core/errors.ts";
import { extentOf, type Point, type Rect } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { damaged } from "../../formats/damage.ts";
import type { TiffDirectory } from "../../formats/tiff/directories.ts";
import { TiffImage } from "../../formats/tiff/image.ts";
import { findAll, findFirst, numbersIn, parseXml, type XmlElement } from "../../formats/xml.ts";
import { layoutOf } from "../frames.ts";
import { checkedSize, parsePositive, pixelSizesOf, withFrames } from "./common.ts";
import { type MosaicLevel, openMosaic, piecesOf } from "./mosaic.ts";
import { associatedImagesOf, type TiffReader } from "./tiff-pyramid.ts";

/** In nanometres. */
function viewOf(image: XmlElement): Rect {
  const [x, y, width, height] = numbersIn(
    findFirst(image, "view"),
    "offsetX",
    "offsetY",
    "sizeX",
    "sizeY",
  );
  return { x, y, width, height };
}

function indexOf({ attributes }: XmlElement, axis: string): number {
  return Number(attributes[axis] ?? 0);
}

export const readLeica: TiffReader = async (directories) => {
  const { name } = directories[0].file.source;
  const description = await directories[0].text("ImageDescription");
  if (!description.includes("leica-microsystems.com/scn")) return undefined;
  const collection = findFirst(parseXml(name, description), "collection");
  const [slideWidth, slideHeight] = numbersIn(collection, "sizeX", "sizeY");
  const isOverview = (image: XmlElement): boolean =>
    viewOf(image).width === slideWidth && viewOf(image).height === slideHeight;
  const isBrightfield = (image: XmlElement): boolean =>
    findFirst(image, "illuminationSource")?.text === "brightfield";
  const all = findAll(collection, "image").sort(
    (a, b) => Number(isBrightfield(b)) - Number(isBrightfield(a)),
  );
  const scans = all.filter((image) => !isOverview(image));
  const regions = scans.filter((image) => isBrightfield(image) === isBrightfield(scans[0]));
  if (regions.length === 0) throw damaged(name, "it is a Leica SCN without a scan");

  function pagesOf(image: XmlElement, channel: number): TiffDirectory[] {
    const pages = findAll(image, "dimension")
      .filter((page) => indexOf(page, "c") === channel && indexOf(page, "z") === 0)
      .sort((a, b) => indexOf(a, "r") - indexOf(b, "r"))
      .map((page) => directories[indexOf(page, "ifd")]);
    if (pages.length > 0 && pages.every(Boolean)) return pages;
    throw damaged(name, "its XML names pages that it lacks");
  }
  const overview = all.find(isOverview);
  const associated = associatedImagesOf(overview ? [["macro", pagesOf(overview, 0)[0]]] : []);
  const channels = new Set(findAll(regions[0], "dimension").map((page) => indexOf(page, "c"))).size;
  const names = findAll(regions[0], "channel").map(({ attributes }) => attributes.name);

  return withFrames(layoutOf([{ name: "C", length: channels }], names), async (channel) => {
    const views = regions.map(viewOf);
    const pyramids = await Promise.all(
      regions.map((image) => Promise.all(pagesOf(image, channel).map(TiffImage.open))),
    );
    const [[{ channels: bands, sampleType }]] = pyramids;
    const scalesAt = (level: number): number[] =>
      views.map(({ width }, i) => width / pyramids[i][level].layout.width);
    const isAlike = pyramids
      .flat()
      .every((image) => image.channels === bands && image.sampleType === sampleType);
    const nanometres = Math.min(...scalesAt(0));
    if (!isAlike || Math.max(...scalesAt(0)) > 1.02 * nanometres)
      throw new HistoloomError(
        "unsupported",
        `${name} has regions of different magnifications or kinds. Export each by itself.`,
      );
    const levels = range(Math.min(...pyramids.map(({ length }) => length))).map(
      (level): MosaicLevel => {
        const scale = Math.min(...scalesAt(level));
        return {
          ...checkedSize(name, Math.ceil(slideWidth / scale), Math.ceil(slideHeight / scale)),
          listPieces: () =>
            views.flatMap(({ x, y }, i) => [
              ...piecesOf(pyramids[i][level].tiles, Math.floor(x / scale), Math.floor(y / scale)),
            ]),
        };
      },
    );
    const corners = views.flatMap(({ x, y }, i): Point[] => {
      const [left, top, { width, height }] = [
        Math.floor(x / nanometres),
        Math.floor(y / nanometres),
        pyramids[i][0].layout,
      ];
      return [
        [left, top],
        [left + width, top + height],
      ];
    });
    const info = {
      format: "leica",
      channels: bands,
      sampleType,
      hasAlpha: false,
      hasIccProfile: false,
      bounds: extentOf(corners),
      pixelSizes: pixelSizesOf(nanometres / 1000, nanometres / 1000),
      objectivePower: parsePositive(findFirst(regions[0], "objective")?.text),
      properties: { "tiff.ImageDescription": description },
    };
    return openMosaic(levels, info, associated);
  });
};
