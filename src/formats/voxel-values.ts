// Arithmetic over every voxel of a volume.

import { withKernels } from "../core/kernels.ts";
import { bytesOf, type Samples, sampleTypeOf } from "../core/raster.ts";
import type { Voxels } from "./volume.ts";

/** Of the finite values. With none, `min` is above `max`. */
export interface ValueRange {
  readonly min: number;
  readonly max: number;
}

export const NO_VALUES: ValueRange = { min: Infinity, max: -Infinity };

/** The kernels number the types in this order. */
const KERNEL_TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"];
const KERNEL_RUN = 2 ** 18;

/** 64-bit integers become doubles. */
export function samplesOf(voxels: Voxels): Samples {
  const isWide = voxels instanceof BigInt64Array || voxels instanceof BigUint64Array;
  return isWide ? Float64Array.from(voxels, Number) : voxels;
}

/** Runs `work` on parts small enough that the kernels' memory does not grow. */
function inRuns(voxels: Voxels, work: (run: Samples, type: number, start: number) => void): void {
  for (let start = 0; start < voxels.length; start += KERNEL_RUN) {
    const run = samplesOf(voxels.subarray(start, start + KERNEL_RUN));
    work(run, KERNEL_TYPES.indexOf(sampleTypeOf(run)), start);
  }
}

export function widenRange({ min, max }: ValueRange, voxels: Voxels): ValueRange {
  const limits = Float64Array.of(min, max);
  inRuns(voxels, (run, type) =>
    withKernels((kernels, scratch) => {
      const found = scratch.put(limits);
      kernels.widenRange(scratch.put(run), type, run.length, found);
      limits.set(scratch.view(Float64Array, found, 2));
    }),
  );
  return { min: limits[0], max: limits[1] };
}

/** `slope` times each value, plus `intercept`, as the bytes of float32. */
export function rescale(voxels: Voxels, slope: number, intercept: number): Uint8Array {
  const scaled = Buffer.allocUnsafeSlow(4 * voxels.length);
  inRuns(voxels, (run, type, start) =>
    withKernels((kernels, scratch) => {
      const target = scratch.reserve(4 * run.length);
      kernels.rescaleVoxels(scratch.put(run), type, run.length, slope, intercept, target);
      scaled.set(bytesOf(scratch.view(Float32Array, target, run.length)), 4 * start);
    }),
  );
  return scaled;
}
