// A slide, or a region of it, under the colours of its attention. The options are CLAM's.

import { checkChoice, checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import {
  areaOf,
  boundsOf,
  fromEdges,
  intersect,
  type Rect,
  reducedSize,
  scaleRect,
} from "../core/geometry.ts";
import { createRaster, type Mask, type RgbImage } from "../core/raster.ts";
import { COLOUR_MAPS, type ColourMap } from "../imaging/colour-maps.ts";
import { maskOverWindow } from "../imaging/stretched-mask.ts";
import type { Slide } from "../sources/slide.ts";
import { averageOver, blendHeat, colourHeat, smoothHeat } from "./heat.ts";
import type { Grid } from "./source.ts";

export interface PictureOptions {
  /** The level whose size the picture has. Default −1: a downsample of 32, or less for a small slide. */
  readonly visLevel?: number;
  /** Reduces the picture further. */
  readonly customDownsample?: number;
  /** In level-0 pixels: x1, x2, y1 and y2. */
  readonly region?: readonly number[];
  /** Colour only the percentiles from `binaryThresh`, default 0.5. */
  readonly binarize?: boolean;
  readonly binaryThresh?: number;
  readonly blur?: boolean;
  /** Default `jet`. */
  readonly cmap?: ColourMap;
  /** Default 0.4. */
  readonly alpha?: number;
  readonly blankCanvas?: boolean;
}

export interface Picture {
  /** In level-0 pixels. */
  readonly region: Rect;
  readonly plain: RgbImage;
  /** @param step Between the grid's patches, in level-0 pixels. */
  draw(grid: Grid, percentiles: Float32Array, step: number): RgbImage;
}

const USUAL_DOWNSAMPLE = 32;
const MIN_PICTURE_SIDE = 1024;

export function checkPictureOptions({
  alpha = 0,
  binaryThresh = 0,
  cmap = "jet",
  customDownsample = 1,
  region,
}: PictureOptions): void {
  checkShare("alpha", alpha);
  checkShare("binaryThresh", binaryThresh);
  checkPositive("customDownsample", customDownsample);
  checkChoice("cmap", cmap, Object.keys(COLOUR_MAPS));
  if (region === undefined) return;
  for (const edge of region) checkInteger("A region's edge", edge, 0);
  if (region.length !== 4 || region[0] >= region[1] || region[2] >= region[3])
    throw new HistoloomError(
      "invalid-argument",
      `The region ${region.join()} is not x1,x2,y1,y2. Give its left, right, top and bottom, in that order.`,
    );
}

function viewOf(
  slide: Slide,
  { region: edges, visLevel = -1, customDownsample = 1 }: PictureOptions,
): { region: Rect; downsample: number } {
  const region = intersect(
    edges ? fromEdges(edges[0], edges[2], edges[1], edges[3]) : boundsOf(slide),
    boundsOf(slide),
  );
  const usual = Math.min(
    USUAL_DOWNSAMPLE,
    Math.max(1, Math.max(region.width, region.height) / MIN_PICTURE_SIDE),
  );
  const downsample = visLevel < 0 ? usual : slide.levels[visLevel]?.downsample;
  if (areaOf(region) > 0 && downsample)
    return { region, downsample: downsample * customDownsample };
  throw new HistoloomError(
    "not-found",
    `${slide.name} has ${slide.width}×${slide.height} pixels and ${slide.levels.length} levels. Check --region and --vis-level.`,
  );
}

export async function preparePicture(
  slide: Slide,
  tissue: Mask,
  options: PictureOptions,
): Promise<Picture> {
  const { blur, binarize, binaryThresh = 0.5, cmap = "jet", alpha = 0.4, blankCanvas } = options;
  const { region, downsample } = viewOf(slide, options);
  const size = reducedSize(region, downsample);
  const plain = await slide.readResized(region, size, { rgb: true });
  const canvas = blankCanvas ? (createRaster(size, 3, "uint8", 255) as RgbImage) : plain;
  const inTissue = maskOverWindow(tissue, reducedSize(slide, downsample), {
    ...scaleRect(region, 1 / downsample),
    ...size,
  });
  return {
    region,
    plain,
    draw(grid, percentiles, step) {
      let heat = averageOver(grid, percentiles, region, size);
      if (blur) heat = smoothHeat(heat, 2 * Math.floor(step / downsample) + 1);
      if (binarize)
        heat = {
          ...heat,
          data: heat.data.map((value) => (value >= binaryThresh ? 1 : Number.NaN)),
        };
      return blendHeat(canvas, colourHeat(heat, cmap, inTissue), alpha);
    },
  };
}
