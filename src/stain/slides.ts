// A slide is fitted once, on tiles from all over its tissue, so every part gets the same change.

import { boundsOf, intersect } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { clamp } from "../core/numbers.ts";
import type { RgbImage } from "../core/raster.ts";
import { tint } from "../imaging/colour.ts";
import { maskOverWindow } from "../imaging/stretched-mask.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import { servedTileSize } from "../sources/metadata.ts";
import type { Slide } from "../sources/slide.ts";
import type { TileSource } from "../sources/tile-source.ts";
import { quantilesOf } from "../stats/quartiles.ts";
import { detectTissue, type Tissue } from "../tissue/detect.ts";
import type { StainFit, StainTarget } from "./methods.ts";
import { fitSample, normalising } from "./normalise.ts";
import { type StainSample, sampleStains, spreadIndex, USUAL_GLASS } from "./sample.ts";

const OVERVIEW_SIDE = 1024;
/** Finding tissue needs only a rough scale, so a slide that records none is taken for a 20× scan. */
const USUAL_MPP = 0.5;
const TILES = 128;
const TILE_SIDE = 96;
const DIMMEST_GLASS = 200;
/** The overview averages away the grain that glass has in single pixels. */
const GRAIN = 4;

export interface SlideFitOptions {
  /** Count pen colours as tissue. */
  readonly keepInk?: boolean;
  readonly signal?: AbortSignal;
}

function glassOf({ data }: RgbImage, { tissue }: Tissue): number {
  const levels: number[] = [];
  for (let i = 0; i < tissue.data.length; i += 7) {
    const darkest = Math.min(data[3 * i], data[3 * i + 1], data[3 * i + 2]);
    // Pure white was not scanned.
    if (!tissue.data[i] && darkest >= DIMMEST_GLASS && darkest < 255) levels.push(darkest);
  }
  if (levels.length === 0) return USUAL_GLASS;
  return clamp(Math.floor(quantilesOf(levels, [0.5])[0]) - GRAIN, DIMMEST_GLASS, USUAL_GLASS);
}

export async function sampleSlide(
  slide: Slide,
  { keepInk, signal }: SlideFitOptions = {},
): Promise<StainSample> {
  const side = Math.min(OVERVIEW_SIDE, Math.max(slide.width, slide.height));
  const overview = await slide.thumbnail({ width: side, height: side });
  const scale = slide.width / overview.width;
  const found = detectTissue(overview, { mpp: scale * (slide.mpp ?? USUAL_MPP), keepInk });
  const cells = range(found.tissue.data.length).filter((cell) => found.tissue.data[cell]);
  const count = Math.min(TILES, cells.length);
  const tiles: RgbImage[] = [];
  for (let i = 0; i < count; i++) {
    const cell = cells[spreadIndex(i, cells.length / count)];
    const [x, y] = [cell % overview.width, Math.floor(cell / overview.width)].map((position) =>
      Math.floor((position + 0.5) * scale - TILE_SIDE / 2),
    );
    const rect = intersect({ x, y, width: TILE_SIDE, height: TILE_SIDE }, boundsOf(slide));
    const tile = await slide.readRegion({ ...rect, rgb: true, signal });
    tint(tile, maskOverWindow(found.ink, slide, rect), [255, 255, 255], 1);
    tiles.push(tile);
  }
  return sampleStains(tiles, glassOf(overview, found));
}

/** Fits a slide on its tissue, without glass and ink. A blank or one-stain slide gets a `notice`. */
export async function fitSlideStain(
  slide: Slide,
  target: StainTarget,
  options: SlideFitOptions = {},
): Promise<StainFit> {
  return fitSample(await sampleSlide(slide, options), target);
}

function openNormalised(slide: Slide, fit: StainFit, options: DeviceOptions): TileSource {
  const { width: tileWidth, height: tileHeight } = servedTileSize(slide);
  const readers = slide.levels.map((level) =>
    normalising(level, (rect) => slide.readLevel(level.index, rect, { rgb: true }), fit, options),
  );
  return {
    info: {
      ...slide.sourceInfo,
      levels: slide.levels.map(({ width, height }) => ({ width, height, tileWidth, tileHeight })),
      channels: 3,
      sampleType: "uint8",
      bands: undefined,
      hasAlpha: false,
      // The scanner's profile does not describe the new colours.
      hasIccProfile: false,
    },
    associatedImages: new Map(
      slide.associatedImages.map((name) => [name, () => slide.readAssociatedImage(name)]),
    ),
    async readTile({ level, column, row }, window, sink) {
      const [x, y] = [column * tileWidth + window.x, row * tileHeight + window.y];
      sink(await readers[level]({ ...window, x, y }));
    },
  };
}

/**
 * The slide in the target's colours, as an RGB slide that is closed with the first. Its regions join
 * without seams. If the fit has a notice, it is the slide itself.
 */
export async function normalisedView(
  slide: Slide,
  fit: StainFit,
  options: DeviceOptions = {},
): Promise<Slide> {
  if (fit.notice) return slide;
  return slide.view(`stain ${JSON.stringify(fit)}`, async () =>
    openNormalised(slide, fit, options),
  );
}
