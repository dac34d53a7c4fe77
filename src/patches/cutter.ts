// Reads, tests and encodes a run of patches, on whichever thread it is given to.

import type { RgbImage } from "../core/raster.ts";
import type { WorkerPool } from "../core/workers.ts";
import { withJpegDensity } from "../formats/density.ts";
import { encodeImage } from "../formats/images.ts";
import { encodeSmallJpeg } from "../formats/jpeg/encode-many.ts";
import { type LabMoments, labMomentsOf, matchMoments } from "../imaging/lab-moments.ts";
import { openSlide } from "../sources/open.ts";
import type { OpenOptions, Slide } from "../sources/slide.ts";
import { ResourcePool } from "../storage/resource-pool.ts";
import { type PatchFilter, passes } from "./filters.ts";
import { type Patch, readPatch, readStoredPatch } from "./grid.ts";

/** The noise of a flat patch is not to be stretched into a picture. */
const LEAST_DEVIATION = 0.5;

export interface PatchEncoding {
  /** `raw` gives the RGB samples themselves. */
  readonly format: "jpeg" | "png" | "raw";
  /**
   * For JPEG, whose colour is stored at half the resolution. Without one it is 90, and a patch that
   * is one of the slide's own JPEG tiles is copied, which loses nothing.
   */
  readonly quality?: number;
  readonly filter?: PatchFilter;
  /** The CIELAB means and deviations that each patch is given, once it has passed the filter. */
  readonly normalise?: LabMoments;
}

export interface CutTask {
  readonly location: string;
  readonly open: OpenOptions;
  readonly patches: readonly Patch[];
  readonly encoding: PatchEncoding;
}

/** Undefined for each patch that the filter rejects. */
export type Cuts = (Uint8Array | undefined)[];

function normalised(image: RgbImage, target: LabMoments): RgbImage {
  const gainOf = (from: number, to: number): number => to / Math.max(from, LEAST_DEVIATION);
  return matchMoments(labMomentsOf(image), target, gainOf)(image);
}

async function encode(
  pixels: RgbImage,
  mpp: number | undefined,
  encoding: PatchEncoding,
): Promise<Cuts[number]> {
  const { format, quality = 90, filter, normalise } = encoding;
  if (filter && !passes(pixels, filter)) return undefined;
  const image = normalise ? normalised(pixels, normalise) : pixels;
  if (format === "raw") return image.data;
  if (format === "png") return encodeImage(image, format, { mpp });
  const jpeg = await encodeSmallJpeg(image, quality);
  return mpp ? withJpegDensity(jpeg, mpp) : jpeg;
}

/** A tile with Adobe's marker may hold RGB, which a JFIF segment would contradict. */
function withScale(tile: Uint8Array, mpp: number | undefined): Uint8Array {
  const jpeg = Buffer.from(tile.buffer, tile.byteOffset, tile.length);
  return mpp && !jpeg.includes("Adobe") ? withJpegDensity(jpeg, mpp) : jpeg;
}

async function cut(slide: Slide, { patches, encoding }: CutTask): Promise<Cuts> {
  const { format, quality, filter, normalise } = encoding;
  const mayCopy = format === "jpeg" && (quality ?? filter ?? normalise) === undefined;
  const cuts: Promise<Cuts[number]>[] = [];
  // sharp encodes on threads of its own, so the next patch is read meanwhile.
  for (const patch of patches) {
    const mpp = slide.mpp && (slide.mpp * patch.width) / patch.size.width;
    const stored = mayCopy ? await readStoredPatch(slide, patch) : undefined;
    const encoded = stored
      ? Promise.resolve(withScale(stored, mpp))
      : encode(await readPatch(slide, patch), mpp, encoding);
    encoded.catch(() => {});
    cuts.push(encoded);
  }
  return Promise.all(cuts);
}

export function createCutter(): WorkerPool<CutTask, Cuts> {
  const slides = new ResourcePool<Slide>(1);
  return {
    run(task) {
      const { location, open } = task;
      return slides.use(
        JSON.stringify([location, open]),
        () => openSlide(location, open),
        (slide) => cut(slide, task),
      );
    },
    close: () => slides.close(),
  };
}
