// Reads at scales that the file does not store, a block at a time.

import { setImmediate } from "node:timers/promises";
import {
  areaOf,
  boundsOf,
  gridCells,
  intersect,
  type Rect,
  reducedSize,
  type Size,
} from "../core/geometry.ts";
import { paste, type Raster } from "../core/raster.ts";
import { planResampling, resample } from "../imaging/resample.ts";
import { type Level, levelForDownsample } from "./levels.ts";

/** Level-0 pixels per pixel, along each axis. */
export interface Scales {
  readonly scaleX: number;
  readonly scaleY: number;
}

export interface Pyramid {
  readonly levels: readonly Level[];
  /** @param rect In that level's pixels. */
  read(level: number, rect: Rect): Promise<Raster>;
  background(rect: Rect): Raster;
}

/** What a read is resampled from. */
interface Origin extends Size, Scales {
  read(rect: Rect): Promise<Raster>;
}

/** Resampling holds about this many source pixels, squared, at a time. */
const BLOCK_SIDE = 2048;
/** Steeper reductions go in stages, so that one output pixel never needs a whole slide in memory. */
const MAX_RATIO = 256;
const STAGE_RATIO = 16;

function originFor(pyramid: Pyramid, level: Level, downsample: number): Origin {
  if (downsample <= MAX_RATIO * level.downsample) {
    return { ...level, read: (rect) => pyramid.read(level.index, rect) };
  }
  const stage = downsample / STAGE_RATIO;
  const scales = { scaleX: stage, scaleY: stage };
  return {
    ...reducedSize(pyramid.levels[0], stage),
    ...scales,
    read: (rect) => readAtScales(pyramid, scales, rect),
  };
}

/** @param rect In the pixels of the whole slide at those scales. */
export async function readAtScales(
  pyramid: Pyramid,
  { scaleX, scaleY }: Scales,
  rect: Rect,
): Promise<Raster> {
  const downsample = Math.min(scaleX, scaleY);
  const level = levelForDownsample(pyramid.levels, downsample);
  const isStored = scaleX === level.scaleX && scaleY === level.scaleY;
  if (isStored && areaOf(intersect(rect, boundsOf(level))) === areaOf(rect))
    return pyramid.read(level.index, rect);

  const origin = originFor(pyramid, level, downsample);
  const ratioX = scaleX / origin.scaleX;
  const ratioY = scaleY / origin.scaleY;
  // Blocks are as wide as a strip, so that each strip is decoded once.
  const blockWidth = Math.max(BLOCK_SIDE, level.tileWidth);
  const block = {
    width: Math.ceil(blockWidth / Math.max(1, ratioX)),
    height: Math.ceil(BLOCK_SIDE ** 2 / blockWidth / Math.max(1, ratioY)),
  };
  const [base] = pyramid.levels;
  const extent = { width: Math.ceil(base.width / scaleX), height: Math.ceil(base.height / scaleY) };
  const inside = intersect(rect, boundsOf(extent));
  const result = pyramid.background(rect);
  for (const cell of gridCells(boundsOf(inside), block)) {
    const part = { ...cell, x: inside.x + cell.x, y: inside.y + cell.y };
    const plan = planResampling(origin, part, ratioX, ratioY);
    paste(result, resample(await origin.read(plan.source), plan), part.x - rect.x, part.y - rect.y);
    // Local reads never wait, so a long reduction would otherwise stall a server.
    await setImmediate();
  }
  return result;
}
