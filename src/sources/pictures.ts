// Regions made ready to be looked at: letterboxed, or side by side for several frames.

import { HistoloomError } from "../core/errors.ts";
import { areaOf, type Rect, type Size } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { createRaster, paste, type RgbImage } from "../core/raster.ts";
import { parseColour } from "../imaging/palettes.ts";
import { inPixels } from "./geo/places.ts";
import { outputSizeOfQuery, type RegionQuery, rectOfQuery } from "./region-query.ts";
import type { Slide } from "./slide.ts";
import { type ViewOptions, viewOf } from "./views.ts";

export interface PictureQuery extends RegionQuery {
  /** A colour. With both `width` and `height`, it pads the picture to just that size. */
  readonly fill?: string;
}

export interface SheetQuery extends PictureQuery, Pick<ViewOptions, "style"> {
  /** Default: all. */
  readonly frameList?: readonly number[];
  /** Default: about as many as there are rows. */
  readonly framesAcross?: number;
}

export const MAX_PICTURE = { side: 16_384, pixels: 8192 ** 2 };

export function checkPictureSize(size: Size): Size {
  if (areaOf(size) <= MAX_PICTURE.pixels && Math.max(size.width, size.height) <= MAX_PICTURE.side)
    return size;
  throw new HistoloomError(
    "too-large",
    `${size.width}×${size.height} pixels are too many for one picture. Ask for a smaller width or region.`,
  );
}

export function filledWith(colour: string, size: Size): RgbImage {
  const [image, levels] = [
    createRaster(checkPictureSize(size), 3, "uint8") as RgbImage,
    parseColour(colour),
  ];
  for (let i = 0; i < image.data.length; i++) image.data[i] = levels[i % 3];
  return image;
}

function frameOf({ width, height, fill }: PictureQuery): Size | undefined {
  return fill && fill !== "none" && width && height ? { width, height } : undefined;
}

/** The region in level-0 pixels, and the size of its picture. */
export async function locateRegion(slide: Slide, given: RegionQuery): Promise<[Rect, Size]> {
  const query = await inPixels(slide, given);
  const rect = rectOfQuery(slide, query);
  if (areaOf(rect) === 0)
    throw new HistoloomError("invalid-argument", "The region lies outside the image.");
  return [rect, checkPictureSize(outputSizeOfQuery(slide, rect, query))];
}

/** A region in any unit, as RGB. */
export async function readPicture(slide: Slide, query: PictureQuery): Promise<RgbImage> {
  const picture = await slide.readResized(...(await locateRegion(slide, query)), { rgb: true });
  const frame = frameOf(query);
  if (frame === undefined) return picture;
  const padded = filledWith(query.fill as string, frame);
  paste(padded, picture, (frame.width - picture.width) >> 1, (frame.height - picture.height) >> 1);
  return padded;
}

/** The same region of several frames, row by row. */
export async function readFrameSheet(slide: Slide, query: SheetQuery): Promise<RgbImage> {
  const { frameList = range(slide.frames.count), style, fill } = query;
  const across = Math.min(
    frameList.length,
    query.framesAcross ?? Math.ceil(Math.sqrt(frameList.length)),
  );
  const cell = frameOf(query) ?? (await locateRegion(slide, query))[1];
  const size = {
    width: across * cell.width,
    height: Math.ceil(frameList.length / across) * cell.height,
  };
  const sheet = filledWith(fill && fill !== "none" ? fill : "black", size);
  for (const [i, frame] of frameList.entries()) {
    const picture = await readPicture(await viewOf(slide, { frame, style }), query);
    paste(sheet, picture, (i % across) * cell.width, Math.floor(i / across) * cell.height);
  }
  return sheet;
}
