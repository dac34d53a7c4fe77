// Measures of fine detail. Beyond the image, its edge is repeated.

import { type Kernels, type Scratch, withKernels } from "../core/kernels.ts";
import type { Mask, Plane } from "../core/raster.ts";

function filtered(
  { data, width, height }: Plane,
  filter: (kernels: Kernels, scratch: Scratch, source: number, target: number) => void,
): Plane {
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(data.byteLength);
    filter(kernels, scratch, scratch.put(data), target);
    return { data: scratch.take(Float32Array, target, data.length), width, height };
  });
}

/** How much Roberts' cross differs between two planes of one size. */
export function robertsChange(a: Plane, b: Plane): Plane {
  return filtered(a, (kernels, scratch, source, target) =>
    kernels.robertsChange(source, scratch.put(b.data), a.width, a.height, target),
  );
}

/** The absolute Laplacian over four neighbours. */
export function laplacianMagnitude(plane: Plane): Plane {
  return filtered(plane, (kernels, _, source, target) =>
    kernels.laplacianMagnitude(source, plane.width, plane.height, target),
  );
}

/** The mean under the mask in each block, counted from the top left. A block without any has 0. */
export function blockMeans(plane: Plane, mask: Mask, side: number): Plane {
  const [width, height] = [Math.ceil(plane.width / side), Math.ceil(plane.height / side)];
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(4 * width * height);
    const inputs = [scratch.put(plane.data), scratch.put(mask.data)];
    kernels.blockMeans(...inputs, plane.width, plane.height, side, target);
    return { data: scratch.take(Float32Array, target, width * height), width, height };
  });
}
