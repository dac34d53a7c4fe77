// The units of work: a whole image, or a tile of a slide. They run on this thread or on another.

import { areaOf, boundsOf } from "../core/geometry.ts";
import { LIMITS } from "../core/limits.ts";
import type { Raster } from "../core/raster.ts";
import type { WorkerPool } from "../core/workers.ts";
import { decodeBmp } from "../formats/bmp.ts";
import { lumaOf } from "../imaging/grey.ts";
import { type Pool, withPool } from "../sources/batch.ts";
import { openSlide, withSlide } from "../sources/open.ts";
import type { OpenOptions, Slide } from "../sources/slide.ts";
import { displayNameOf, readBytes } from "../storage/locations.ts";
import { ResourcePool } from "../storage/resource-pool.ts";
import { type FocusMap, type FocusTimes, focusMap } from "./map.ts";
import type { FocusSettings } from "./options.ts";
import { type FocusOutput, saveFocusMap } from "./save.ts";
import { type SlideFocus, type Sweep, sweepFocus } from "./slide.ts";
import { analyseTile, type TilePart, type TileTask } from "./tile.ts";

export interface FocusSummary extends FocusTimes {
  readonly threshold: number;
  /** Of the maps. */
  readonly width: number;
  readonly height: number;
}

export interface ImageTask {
  readonly settings: FocusSettings;
  /** Without one, the maps are handed back. */
  readonly output?: FocusOutput;
}

/** Undefined for an image that is too large to map whole. */
type MappedImage = { readonly summary: FocusSummary; readonly map?: FocusMap } | undefined;

type Task = { readonly location: string; readonly open: OpenOptions } & (
  | { readonly image: ImageTask }
  | { readonly tile: TileTask }
);

export type FocusPool = Pool<Task, MappedImage | TilePart>;

/** The maps of this many pixels take a quarter of a gigabyte. */
const MAX_WHOLE_PIXELS = 2 ** 25;

export function summaryOf({
  density,
  threshold,
  fuseTime,
  kdeTime,
  totalTime,
}: FocusMap): FocusSummary {
  return { threshold, width: density.width, height: density.height, fuseTime, kdeTime, totalTime };
}

export function isBmp(location: string): boolean {
  return /\.bmp$/i.test(displayNameOf(location));
}

export function isMappedWhole(slide: Slide, { compat }: FocusSettings): boolean {
  return compat || areaOf(slide) <= MAX_WHOLE_PIXELS;
}

async function readWhole(
  location: string,
  open: OpenOptions,
  settings: FocusSettings,
): Promise<Raster | undefined> {
  if (isBmp(location))
    return decodeBmp(displayNameOf(location), await readBytes(location, LIMITS.regionBytes));
  // Each tile is read once, so none is worth keeping.
  return withSlide(location, { ...open, cacheBytes: 1 }, async (slide) =>
    isMappedWhole(slide, settings) ? slide.readRegion(boundsOf(slide)) : undefined,
  );
}

async function mapImage(
  location: string,
  open: OpenOptions,
  { settings, output }: ImageTask,
): Promise<MappedImage> {
  const image = await readWhole(location, open, settings);
  if (image === undefined) return undefined;
  const map = focusMap(lumaOf(image, "libpng"), settings);
  if (output) await saveFocusMap(map, output, async () => image);
  return { summary: summaryOf(map), map: output ? undefined : map };
}

export function createFocusWorker(): WorkerPool<Task, MappedImage | TilePart> {
  const slides = new ResourcePool<Slide>(1);
  return {
    run({ location, open, ...work }) {
      if ("image" in work) return mapImage(location, open, work.image);
      const key = JSON.stringify([location, open]);
      return slides.use(
        key,
        () => openSlide(location, open),
        (slide) => analyseTile(slide, work.tile),
      );
    },
    close: () => slides.close(),
  };
}

export function withFocusPool<T>(
  workers: number | undefined,
  work: (pool: FocusPool) => Promise<T>,
): Promise<T> {
  return withPool("dist/focus/worker.js", createFocusWorker(), workers, work);
}

export function mapWhole(
  pool: FocusPool,
  location: string,
  open: OpenOptions,
  image: ImageTask,
): Promise<MappedImage> {
  return pool.run({ location, open, image }) as Promise<MappedImage>;
}

export function mapTiled(
  pool: FocusPool,
  slide: Slide,
  { location, open }: Pick<Task, "location" | "open">,
  settings: FocusSettings,
  options: Omit<Sweep, "threads" | "analyse">,
): Promise<SlideFocus> {
  const analyse = (tile: TileTask): Promise<TilePart> =>
    pool.run({ location, open, tile }) as Promise<TilePart>;
  return sweepFocus(slide, settings, { ...options, threads: pool.threads, analyse });
}
