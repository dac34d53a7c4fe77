// Reads, tests and encodes a run of patches, on whichever thread it is given to.

import type { WorkerPool } from "../core/workers.ts";
import { encodeImage } from "../formats/images.ts";
import { openSlide } from "../sources/open.ts";
import type { OpenOptions, Slide } from "../sources/slide.ts";
import { ResourcePool } from "../storage/resource-pool.ts";
import { type PatchFilter, passes } from "./filters.ts";
import { type Patch, readPatch } from "./grid.ts";

export interface PatchEncoding {
  /** `raw` gives the RGB samples themselves. */
  readonly format: "jpeg" | "png" | "raw";
  /** For JPEG, whose colour is stored at half the resolution. Default 90. */
  readonly quality?: number;
  readonly filter?: PatchFilter;
}

export interface CutTask {
  readonly location: string;
  readonly open: OpenOptions;
  readonly patches: readonly Patch[];
  readonly encoding: PatchEncoding;
}

/** Undefined for each patch that the filter rejects. */
export type Cuts = (Uint8Array | undefined)[];

async function cut(slide: Slide, patch: Patch, encoding: PatchEncoding): Promise<Cuts[number]> {
  const { format, quality = 90, filter } = encoding;
  const image = await readPatch(slide, patch);
  if (filter && !passes(image, filter)) return undefined;
  if (format === "raw") return image.data;
  const mpp = slide.mpp && (slide.mpp * patch.width) / patch.size.width;
  return encodeImage(image, format, { quality, subsample: true, mpp });
}

export function createCutter(): WorkerPool<CutTask, Cuts> {
  const slides = new ResourcePool<Slide>(1);
  return {
    run: ({ location, open, patches, encoding }) =>
      slides.use(
        JSON.stringify([location, open]),
        () => openSlide(location, open),
        async (slide) => {
          const cuts: Cuts = [];
          for (const patch of patches) cuts.push(await cut(slide, patch, encoding));
          return cuts;
        },
      ),
    close: () => slides.close(),
  };
}
