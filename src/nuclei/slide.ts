// Each nucleus of a slide is found once: tiles overlap by more than a nucleus and the model's
// reach, so neighbours see it alike, and it belongs to the tile whose core holds its centroid.

import {
  boundsOf,
  contains,
  expand,
  gridCells,
  intersect,
  type Point,
  type Rect,
  reducedSize,
  type Size,
} from "../core/geometry.ts";
import type { Mask, RgbImage } from "../core/raster.ts";
import type { Region } from "../imaging/regions.ts";
import { coveredShare } from "../imaging/stretched-mask.ts";
import { SCALE_TOLERANCE } from "../sources/levels.ts";
import type { Slide } from "../sources/slide.ts";
import type { Segmentation, Segmenter } from "./segmenter.ts";

/** Both are multiples of any network's stride, so every tile meets the same grid. */
const NUCLEI_TILES = { coreSide: 1024, margin: 128 } as const;

/** Rectangles are in pixels of the slide at the segmenter's scale, whose size is `extent`. */
export interface SegmentedTile extends Segmentation {
  readonly image: RgbImage;
  readonly mpp: number;
  readonly core: Rect;
  readonly window: Rect;
  readonly extent: Size;
  /** Those of `regions` that this tile answers for. Row `label − 1` of the embeddings is a region's. */
  readonly owned: readonly Region[];
  /** From the tile's pixels to level 0. */
  toSlide(point: Point): Point;
}

export interface SlideTile extends SegmentedTile {
  /** How much of the slide is done with this tile, from 0 to 1. */
  readonly share: number;
}

export interface SlideSegmentOptions {
  /** Stretched over the slide. Tiles with none of it are skipped. */
  readonly tissue?: Mask;
  readonly embed?: boolean;
  readonly signal?: AbortSignal;
}

/** To that scale, or 1 if the slide is near enough to it to need no resampling. */
export function downsampleFor(slide: Slide, mpp: number): number {
  const exact = mpp / slide.requireMpp();
  return Math.abs(exact - 1) <= SCALE_TOLERANCE ? 1 : exact;
}

/** The cores of the slide at a segmenter's scale, in raster order. */
export function coresOf(slide: Slide, mpp: number, tissue?: Mask): Rect[] {
  const extent = reducedSize(slide, downsampleFor(slide, mpp));
  const cells = gridCells(boundsOf(extent), {
    width: NUCLEI_TILES.coreSide,
    height: NUCLEI_TILES.coreSide,
  });
  return [...cells].filter((core) => !tissue || coveredShare(tissue, extent, core) > 0);
}

export async function segmentTile(
  slide: Slide,
  segmenter: Segmenter,
  core: Rect,
  embed?: boolean,
): Promise<SegmentedTile> {
  const downsample = downsampleFor(slide, segmenter.mpp);
  const [mpp, extent] = [slide.requireMpp() * downsample, reducedSize(slide, downsample)];
  const window = intersect(expand(core, NUCLEI_TILES.margin), boundsOf(extent));
  const image = await slide.readScaled(downsample, window, { rgb: true });
  const found = await segmenter.segment(image, { mpp, embed });
  // Rounding can leave the extent a fraction of a pixel larger than the slide.
  const [scaleX, scaleY] = [slide.width / extent.width, slide.height / extent.height].map((scale) =>
    Math.min(scale, downsample),
  );
  return {
    ...found,
    image,
    mpp,
    core,
    window,
    extent,
    owned: found.regions.filter(({ centroidX, centroidY }) =>
      contains(core, window.x + centroidX, window.y + centroidY),
    ),
    toSlide: ([x, y]) => [(window.x + x) * scaleX, (window.y + y) * scaleY],
  };
}

/** Segments a slide or an image of any size, a tile at a time on the calling thread. */
export async function* segmentSlide(
  slide: Slide,
  segmenter: Segmenter,
  options: SlideSegmentOptions = {},
): AsyncGenerator<SlideTile> {
  const cores = coresOf(slide, segmenter.mpp, options.tissue);
  for (const [index, core] of cores.entries()) {
    options.signal?.throwIfAborted();
    yield {
      ...(await segmentTile(slide, segmenter, core, options.embed)),
      share: (index + 1) / cores.length,
    };
  }
}
