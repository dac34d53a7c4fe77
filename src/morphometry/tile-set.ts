// A slide that was cut into tiles. As in CellProfiler, each tile stands alone.

import { HistoloomError, messageOf } from "../core/errors.ts";
import { areaOf, boundsOf, reducedSize } from "../core/geometry.ts";
import type { RgbImage } from "../core/raster.ts";
import { countSet } from "../imaging/masks.ts";
import { resize } from "../imaging/resample.ts";
import { PRESET_MPP } from "../nuclei/classical.ts";
import { SCALE_TOLERANCE } from "../sources/levels.ts";
import { withSlide } from "../sources/open.ts";
import { displayNameOf } from "../storage/locations.ts";
import { detectTissue } from "../tissue/detect.ts";
import { analyseField } from "./field.ts";
import type { TileFile } from "./inputs.ts";
import { type Job, saveOverlays, shapesOf } from "./job.ts";
import type { Survey } from "./object-tables.ts";

const TISSUE_MPP = 2;
const MAX_TILE_PIXELS = 4096 ** 2;

/** Otsu's method splits any histogram, and so would find nuclei in the noise of bare glass. */
function holdsTissue(image: RgbImage, mpp: number): boolean {
  const downsample = Math.max(1, TISSUE_MPP / mpp);
  const overview = resize(image, reducedSize(image, downsample));
  return countSet(detectTissue(overview, { mpp: mpp * downsample, keepInk: true }).tissue) > 0;
}

/** @param expectedMpp That of the slide's other tiles, as a table has one unit. */
function readTile(
  location: string,
  job: Job,
  expectedMpp?: number,
): Promise<{ image: RgbImage; mpp?: number }> {
  return withSlide(location, { mpp: job.mpp }, async (tile) => {
    const mpp = tile.mpp ?? PRESET_MPP;
    if (Math.abs(mpp / (expectedMpp ?? mpp) - 1) > SCALE_TOLERANCE) {
      const message = `${tile.name} has ${mpp} µm per pixel, and the slide's other tiles ${expectedMpp}. Measure each scale apart.`;
      throw new HistoloomError("unsupported", message);
    }
    if (areaOf(tile) > MAX_TILE_PIXELS) {
      const message = `${tile.name} is too large for a tile. Rename it without the two numbers, to measure it as a slide.`;
      throw new HistoloomError("too-large", message);
    }
    return { image: await tile.readRegion({ ...boundsOf(tile), rgb: true }), mpp: tile.mpp };
  });
}

export async function measureTileSet(
  tiles: readonly TileFile[],
  job: Job,
): Promise<Omit<Survey, "method">> {
  const failures: string[] = [];
  const warnings = new Set<string>();
  let mpp: number | undefined;
  let measured = 0;
  let pixels = 0;
  for (const [index, { location, indices }] of tiles.entries()) {
    job.advance(index / tiles.length);
    const read = await readTile(location, job, mpp).catch((error) => {
      failures.push(messageOf(error));
    });
    if (!read) continue;
    const { image } = read;
    mpp ??= read.mpp ?? PRESET_MPP;
    if (read.mpp === undefined) {
      warnings.add(
        `Its tiles record no pixel size, so ${PRESET_MPP} µm is assumed. Give --mpp if that is wrong.`,
      );
    }
    if (!holdsTissue(image, mpp)) continue;
    const field = await analyseField(image, { ...job, mpp });
    const tile = { imageNumber: index + 1, location: displayNameOf(location), indices };
    await job.add(tile, shapesOf(field));
    await saveOverlays(job, tile, field, boundsOf(image));
    measured++;
    pixels += areaOf(image);
  }
  if (mpp === undefined) {
    throw new HistoloomError("corrupt", `None of its tiles could be read. ${failures[0]}`);
  }
  const blank = tiles.length - measured - failures.length;
  if (blank > 0) warnings.add(`Tiles skipped for want of tissue: ${blank} of ${tiles.length}.`);
  const tileAreaUm2 = (pixels * mpp ** 2) / Math.max(1, measured);
  return { mpp, tiles: measured, tileAreaUm2, failures, warnings: [...warnings] };
}
