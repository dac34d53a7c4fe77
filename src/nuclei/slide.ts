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
} from "../core/geometry.ts";
import type { Mask, RgbImage } from "../core/raster.ts";
import type { Region } from "../imaging/regions.ts";
import { coveredShare } from "../imaging/stretched-mask.ts";
import { SCALE_TOLERANCE } from "../sources/levels.ts";
import type { Slide } from "../sources/slide.ts";
import type { Segmentation, Segmenter } from "./segmenter.ts";

/** Both are multiples of any network's stride, so every tile meets the same grid. */
export const NUCLEI_TILES = { coreSide: 1024, margin: 64 } as const;

export interface SlideTile extends Segmentation {
  readonly image: RgbImage;
  readonly mpp: number;
  /** Those of `regions` that this tile answers for. Row `label − 1` of the embeddings is a region's. */
  readonly owned: readonly Region[];
  /** From the tile's pixels to level 0. */
  toSlide(point: Point): Point;
  /** How much of the slide is done with this tile, from 0 to 1. */
  readonly share: number;
}

export interface SlideSegmentOptions {
  /** Stretched over the slide. Tiles with none of it are skipped. */
  readonly tissue?: Mask;
  readonly embed?: boolean;
  readonly signal?: AbortSignal;
}

/** Segments a slide or an image of any size, a tile at a time on the calling thread. */
export async function* segmentSlide(
  slide: Slide,
  segmenter: Segmenter,
  options: SlideSegmentOptions = {},
): AsyncGenerator<SlideTile> {
  const { tissue, embed, signal } = options;
  const { coreSide, margin } = NUCLEI_TILES;
  const exact = segmenter.mpp / slide.requireMpp();
  const downsample = Math.abs(exact - 1) <= SCALE_TOLERANCE ? 1 : exact;
  const mpp = slide.requireMpp() * downsample;
  const extent = reducedSize(slide, downsample);
  const cells: Rect[] = [...gridCells(boundsOf(extent), { width: coreSide, height: coreSide })];
  const cores = cells.filter((core) => !tissue || coveredShare(tissue, extent, core) > 0);
  for (const [index, core] of cores.entries()) {
    signal?.throwIfAborted();
    const window = intersect(expand(core, margin), boundsOf(extent));
    const image = await slide.readScaled(downsample, window, { rgb: true });
    const found = await segmenter.segment(image, { mpp, embed });
    yield {
      ...found,
      image,
      mpp,
      owned: found.regions.filter(({ centroidX, centroidY }) =>
        contains(core, window.x + centroidX, window.y + centroidY),
      ),
      toSlide: ([x, y]) => [(window.x + x) * downsample, (window.y + y) * downsample],
      share: (index + 1) / cores.length,
    };
  }
}
