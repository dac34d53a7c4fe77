// Runs a change of colour over an image, and spares its glass.

import { allocate } from "../core/buffers.ts";
import { type Kernels, type Scratch, withKernels } from "../core/kernels.ts";
import type { RgbImage } from "../core/raster.ts";

/** Over this many levels below the glass, a change fades in. */
export const GLASS_RAMP = 16;

/** This many pixels stay in the processor's cache from one kernel to the next. At a power of two, planes would evict each other. */
export const RUN = 1600;

/**
 * @param glass If given, a pixel with no channel below this level stays as it is.
 * @param into Takes the result's pixels, and may be the image's own. Fresh memory costs more than the change.
 */
export type Mapping = (image: RgbImage, glass?: number, into?: Uint8Array) => RgbImage;

/** Writes the new colours of `count` pixels at `rgb`, the first of which is the image's `first`. */
type Painter = (rgb: number, count: number, target: number, first: number) => void;

export function recolouring(prepare: (kernels: Kernels, scratch: Scratch) => Painter): Mapping {
  return (image, glass, data = allocate(Uint8Array, image.data.length)) =>
    withKernels((kernels, scratch) => {
      const paint = prepare(kernels, scratch);
      const [rgb, target] = [scratch.reserve(3 * RUN), scratch.reserve(3 * RUN)];
      const [before, after] = [rgb, target].map((at) => scratch.view(Uint8Array, at, 3 * RUN));
      for (let start = 0; start < data.length; start += 3 * RUN) {
        const run = image.data.subarray(start, start + 3 * RUN);
        before.set(run);
        paint(rgb, run.length / 3, target, start / 3);
        if (glass !== undefined)
          kernels.restoreGlass(rgb, target, run.length / 3, glass, GLASS_RAMP);
        data.set(after.subarray(0, run.length), start);
      }
      return { ...image, data };
    });
}

/** The mapping of one image to `changed`, its new colours. */
export function replacing(changed: RgbImage): Mapping {
  return recolouring((_, scratch) => (_rgb, count, target, first) => {
    scratch
      .view(Uint8Array, target, 3 * count)
      .set(changed.data.subarray(3 * first, 3 * (first + count)));
  });
}
