// TRIDENT's layout. It thinks in nominal magnifications, so our own attributes give the true scale.

import type { Size } from "../core/geometry.ts";
import type { Hdf5Dataset } from "../formats/hdf5.ts";
import { magnificationOf } from "./magnification.ts";
import type { PatchOptions, PatchPlan } from "./plan.ts";

function wholeIfPossible(value: number): bigint | number {
  return Number.isInteger(value) ? BigInt(value) : value;
}

/** Such as `20x_256px_0px_overlap`. */
export function tridentFolderOf({ mpp, size, step = size }: PatchOptions): string {
  return `${magnificationOf(mpp)}x_${size}px_${size - step}px_overlap`;
}

/** The `coords` dataset of TRIDENT's files. */
export function tridentCoords(
  plan: PatchPlan,
  options: PatchOptions,
  slide: Size,
  slideName: string,
): Hdf5Dataset {
  const { corners, footprint, size } = plan;
  const target = magnificationOf(options.mpp);
  return {
    data: BigInt64Array.from(corners.flat(), BigInt),
    shape: [corners.length, 2],
    attributes: {
      patch_size: BigInt(size),
      overlap: BigInt(size - (options.step ?? size)),
      target_magnification: wholeIfPossible(target),
      // TRIDENT finds a patch's footprint from the ratio of the two, so this one follows from ours.
      level0_magnification: wholeIfPossible((target * footprint) / size),
      patch_size_level0: BigInt(footprint),
      level0_width: BigInt(slide.width),
      level0_height: BigInt(slide.height),
      name: slideName,
      savetodir: tridentFolderOf(options),
      target_mpp: plan.mpp,
    },
  };
}
