import type { Rect, Size } from "../core/geometry.ts";
import type { SampleType } from "../core/raster.ts";
import { describeFrames, type FrameMetadata } from "./frames.ts";
import type { Slide } from "./slide.ts";
import type { MppOrigin, SourceInfo } from "./tile-source.ts";

/** The fields of large_image's `getMetadata`, followed by our own. Unknown values are null. */
export interface SlideMetadata extends FrameMetadata {
  /** Zoom levels that halve down to one tile, whether the file stores them or not. */
  readonly levels: number;
  readonly sizeX: number;
  readonly sizeY: number;
  readonly tileWidth: number;
  readonly tileHeight: number;
  readonly magnification: number | null;
  readonly mm_x: number | null;
  readonly mm_y: number | null;
  readonly dtype: SampleType;
  readonly bandCount: number;
  readonly format: string;
  /** In level-0 pixels. */
  readonly scanBounds: Rect;
  readonly mpp: number | null;
  readonly mppOrigin: MppOrigin | null;
  readonly storedLevels: readonly (Size & { readonly downsample: number })[];
  readonly associatedImages: readonly string[];
  readonly iccProfile: "none" | "embedded, not applied";
  readonly warnings: readonly string[];
  /** Of a radiology volume: its place in millimetres and LPS, and the values that pictures show. */
  readonly volume?: SourceInfo["volume"];
  readonly window?: SourceInfo["window"];
}

const DEFAULT_TILE = { width: 256, height: 256 };
const SERVABLE_TILE_SIDES = { lowest: 16, highest: 4096 };

/** By convention a 10× objective gives 1 µm per pixel. */
const MAGNIFICATION_AT_ONE_MICRON = 10;

/** The stored tile size, or 256 for an image in strips. */
export function servedTileSize({ levels: [base] }: Slide): Size {
  const { tileWidth: width, tileHeight: height } = base;
  const isStrip =
    (width === base.width && height !== width) || width > 2 * height || height > 2 * width;
  const { lowest, highest } = SERVABLE_TILE_SIDES;
  const isServable = Math.min(width, height) >= lowest && Math.max(width, height) <= highest;
  return isServable && !isStrip ? { width, height } : DEFAULT_TILE;
}

export function zoomLevelCount(slide: Slide): number {
  const tile = servedTileSize(slide);
  const tilesAcross = Math.max(slide.width / tile.width, slide.height / tile.height);
  return Math.max(0, Math.ceil(Math.log2(tilesAcross))) + 1;
}

export function metadataOf(slide: Slide): SlideMetadata {
  const { mpp, pixelSize } = slide;
  const { volume, window } = slide.sourceInfo;
  const tile = servedTileSize(slide);
  return {
    levels: zoomLevelCount(slide),
    sizeX: slide.width,
    sizeY: slide.height,
    tileWidth: tile.width,
    tileHeight: tile.height,
    magnification: slide.objectivePower ?? (mpp ? MAGNIFICATION_AT_ONE_MICRON / mpp : null),
    mm_x: pixelSize ? pixelSize.x / 1000 : (volume?.spacing[0] ?? null),
    mm_y: pixelSize ? pixelSize.y / 1000 : (volume?.spacing[1] ?? null),
    dtype: slide.sampleType,
    bandCount: slide.channels,
    ...describeFrames(slide.frames),
    format: slide.format,
    scanBounds: slide.bounds,
    mpp: mpp ?? null,
    mppOrigin: pixelSize?.origin ?? null,
    storedLevels: slide.levels.map(({ width, height, downsample }) => ({
      width,
      height,
      downsample,
    })),
    associatedImages: slide.associatedImages,
    iccProfile: slide.hasIccProfile ? "embedded, not applied" : "none",
    warnings: slide.warnings,
    ...(volume && { volume, window }),
  };
}
