import { encodeHdf5 } from "../formats/hdf5.ts";
import type { PatchPlan } from "./plan.ts";

/**
 * A plan as CLAM's `patches/<slide>.h5`. CLAM reads `patch_size` pixels of a stored level and then
 * resizes, so that is the footprint at `patch_level`. The last three attributes are our own.
 */
export function encodeClamPatches(plan: PatchPlan, slideName: string): Promise<Uint8Array> {
  const { corners, footprint, level } = plan;
  const levelSize = BigInt64Array.of(BigInt(level.width), BigInt(level.height));
  const coords = {
    data: BigInt64Array.from(corners.flat(), BigInt),
    shape: [corners.length, 2],
    attributes: {
      patch_size: BigInt(Math.round(footprint / level.scaleX)),
      patch_level: BigInt(level.index),
      downsample: Float64Array.of(level.scaleX, level.scaleY),
      downsampled_level_dim: levelSize,
      level_dim: levelSize,
      name: slideName,
      save_path: "patches",
      patch_size_level0: BigInt(footprint),
      target_patch_size: BigInt(plan.size),
      target_mpp: plan.mpp,
    },
  };
  return encodeHdf5({ coords });
}
