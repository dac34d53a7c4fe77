// Binary morphology. The image's edge neither erodes nor dilates.

import { withKernels } from "../core/kernels.ts";
import type { Mask } from "../core/raster.ts";

/** A symmetric shape: how far it reaches sideways in its middle row and in each row below. */
export type Footprint = Int32Array;

/** The pixels with dx² + dy² ≤ radius². */
export function disc(radius: number): Footprint {
  return new Int32Array(Math.floor(radius) + 1).map((_, dy) => Math.sqrt(radius ** 2 - dy ** 2));
}

export function square(radius: number): Footprint {
  return new Int32Array(radius + 1).fill(radius);
}

function spread({ data, width, height }: Mask, footprint: Footprint, background: boolean): Mask {
  const radius = footprint.length - 1;
  return withKernels((kernels, scratch) => {
    const pixels = scratch.put(data);
    const lines = scratch.reserve(2 * (width + radius + 32));
    const work = scratch.zeroed(height * (width + 16));
    const halfWidths = scratch.put(footprint);
    kernels.dilate(pixels, width, height, halfWidths, radius, background, lines, work, pixels);
    return { data: scratch.take(Uint8Array, pixels, data.length), width, height };
  });
}

export function dilate(mask: Mask, footprint: Footprint): Mask {
  return spread(mask, footprint, false);
}

export function erode(mask: Mask, footprint: Footprint): Mask {
  return spread(mask, footprint, true);
}

export function open(mask: Mask, footprint: Footprint): Mask {
  return dilate(erode(mask, footprint), footprint);
}

export function close(mask: Mask, footprint: Footprint): Mask {
  return erode(dilate(mask, footprint), footprint);
}
