// Encoded tiles in the two schemes that viewers ask for. In both, each level halves the one above
// and level 0 is the smallest.

import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf, expand, intersect, type Rect, type Size } from "../core/geometry.ts";
import { paste, type RgbImage } from "../core/raster.ts";
import { type EncodeOptions, encodeImage, type ImageFormat } from "../formats/images.ts";
import { servedTileSize, zoomLevelCount } from "./metadata.ts";
import { filledWith } from "./pictures.ts";
import type { Slide } from "./slide.ts";

export interface Encoding
  extends Pick<EncodeOptions, "quality" | "subsample" | "pyramid" | "compression"> {
  readonly format: ImageFormat;
}

export interface TilePosition {
  readonly z: number;
  readonly x: number;
  readonly y: number;
}

export interface DeepZoomLayout {
  readonly tileSize: number;
  readonly overlap: number;
}

/** A stored JPEG that is exactly this rectangle can be handed on without being decoded. */
export async function storedJpegAt(
  slide: Slide,
  downsample: number,
  rect: Rect,
): Promise<Uint8Array | undefined> {
  const level = slide.levels.find(
    ({ scaleX, scaleY }) => scaleX === downsample && scaleY === downsample,
  );
  if (level?.tileWidth !== rect.width || level.tileHeight !== rect.height) return undefined;
  const column = rect.x / rect.width;
  const row = rect.y / rect.height;
  // The padding of an edge tile is arbitrary, and often black.
  const isInside = areaOf(intersect(rect, boundsOf(level))) === areaOf(rect);
  if (!isInside || !Number.isInteger(column) || !Number.isInteger(row)) return undefined;
  return slide.readStoredJpeg({ level: level.index, column, row });
}

async function encodeRect(
  slide: Slide,
  downsample: number,
  rect: Rect,
  encoding: Encoding,
): Promise<Uint8Array> {
  const { format, ...options } = encoding;
  const takesAnyJpeg = format === "jpeg" && options.quality === undefined && !options.subsample;
  const stored = takesAnyJpeg ? await storedJpegAt(slide, downsample, rect) : undefined;
  if (stored) return stored;
  const keepsAlpha = format === "png" && slide.hasAlpha && slide.sampleType === "uint8";
  return encodeImage(
    (await slide.readScaled(downsample, rect, { rgb: !keepsAlpha })) as RgbImage,
    format,
    options,
  );
}

/** A tile's whole rectangle at its zoom level, and the slide's extent there. */
function locate(
  slide: Slide,
  { z, x, y }: TilePosition,
  topLevel: number,
  { width, height }: Size,
): { downsample: number; tile: Rect; extent: Rect } {
  const downsample = 2 ** (topLevel - z);
  const tile = { x: x * width, y: y * height, width, height };
  const extent = boundsOf({
    width: Math.ceil(slide.width / downsample),
    height: Math.ceil(slide.height / downsample),
  });
  if (z < 0 || z > topLevel || areaOf(intersect(tile, extent)) === 0) {
    throw new HistoloomError("not-found", `There is no tile ${x}, ${y} at level ${z}.`);
  }
  return { downsample, tile, extent };
}

/**
 * A tile of large_image's scheme.
 *
 * @param edge `crop`, or the colour that pads an edge tile to its full size. Default white.
 */
export async function readZoomTile(
  slide: Slide,
  position: TilePosition,
  encoding: Encoding,
  edge: string = "false",
): Promise<Uint8Array> {
  const topLevel = zoomLevelCount(slide) - 1;
  const { downsample, tile, extent } = locate(slide, position, topLevel, servedTileSize(slide));
  const inside = intersect(tile, extent);
  if (edge === "false" || areaOf(inside) === areaOf(tile))
    return encodeRect(slide, downsample, tile, encoding);
  if (edge === "crop" || edge === "true") return encodeRect(slide, downsample, inside, encoding);
  const padded = filledWith(edge, tile);
  paste(padded, await slide.readScaled(downsample, inside, { rgb: true }), 0, 0);
  return encodeImage(padded, encoding.format, encoding);
}

export function deepZoomDescriptor(
  { width, height }: Size,
  { tileSize, overlap }: DeepZoomLayout,
  extension: string = "jpg",
): string {
  return `<?xml version="1.0" encoding="UTF-8"?>
<Image xmlns="http://schemas.microsoft.com/deepzoom/2008" Format="${extension}" Overlap="${overlap}" TileSize="${tileSize}">
  <Size Width="${width}" Height="${height}"/>
</Image>
`;
}

/** A Deep Zoom tile. Level 0 is one pixel, and tiles overlap on their inner edges. */
export async function readDeepZoomTile(
  slide: Slide,
  position: TilePosition,
  { tileSize, overlap }: DeepZoomLayout,
  encoding: Encoding,
): Promise<Uint8Array> {
  const topLevel = Math.ceil(Math.log2(Math.max(slide.width, slide.height)));
  const size = { width: tileSize, height: tileSize };
  const { downsample, tile, extent } = locate(slide, position, topLevel, size);
  return encodeRect(slide, downsample, intersect(expand(tile, overlap), extent), encoding);
}
