// A CT nodule, and its shadow on a radiograph (after Litjens et al., as NODE21's baseline has it).

import type { Size } from "../core/geometry.ts";
import { clamp } from "../core/numbers.ts";
import type { Plane, Samples } from "../core/raster.ts";
import { NO_VALUES, widenRange } from "../formats/voxel-values.ts";

/** Voxels with x fastest. The rays run along y. */
export interface NodulePatch {
  readonly name: string;
  readonly size: readonly number[];
  readonly hounsfield: Samples;
  /** Nonzero within the nodule. */
  readonly mask: Samples;
}

interface Span {
  readonly first: number;
  readonly last: number;
}

const HOUNSFIELD = { lowest: -500, highest: 400 };
const ABSORPTION = 0.85;
/** Samples of a ray in each voxel. More change nothing that can be seen. */
const MOST_RAY_SAMPLES = 4;

function absorptionOf(hounsfield: number): number {
  const density = clamp(Math.round(hounsfield), HOUNSFIELD.lowest, HOUNSFIELD.highest) + 1024;
  return Math.exp(Math.min(1, (ABSORPTION * density) / 1000));
}

/** Of the mask, along each axis. */
function spansOf({ mask, size }: Pick<NodulePatch, "mask" | "size">): Span[] {
  const [across, along, down] = size.map((length) => new Uint8Array(length));
  for (let i = 0; i < mask.length; i++) {
    if (mask[i] === 0) continue;
    const row = Math.floor(i / across.length);
    across[i % across.length] =
      along[row % along.length] =
      down[Math.floor(row / along.length)] =
        1;
  }
  return [across, along, down].map((isUsed) => ({
    first: Math.max(0, isUsed.indexOf(1)),
    last: isUsed.lastIndexOf(1),
  }));
}

/** The longer side of the mask's box as seen along y, in voxels. Zero for an empty mask. */
export function diameterOf(patch: Pick<NodulePatch, "mask" | "size">): number {
  const [x, , z] = spansOf(patch);
  return Math.max(x.last - x.first + 1, z.last - z.first + 1);
}

/** The bilinear sample at (x, z) of each plane from `first` on. Beyond the patch it is zero. */
function sampleRay(
  voxels: Samples,
  [width, height, depth]: readonly number[],
  x: number,
  z: number,
  first: number,
  ray: Float64Array,
): void {
  ray.fill(0);
  for (let corner = 0; corner < 4; corner++) {
    const [column, row] = [Math.floor(x) + (corner & 1), Math.floor(z) + (corner >> 1)];
    const weight = (1 - Math.abs(x - column)) * (1 - Math.abs(z - row));
    if (column < 0 || column >= width || row < 0 || row >= depth) continue;
    for (let i = Math.max(0, -first); i < Math.min(ray.length, height - first); i++)
      ray[i] += weight * voxels[(row * height + first + i) * width + column];
  }
}

/**
 * The nodule's shadow, from 0 for the background to 1, with rows along z. Its diameter is scaled to
 * the picture's width one way and to its height the other, less `margin` pixels on every side.
 * Only the rays that meet the mask are traced, so the patch is never enlarged.
 */
export function projectNodule(
  patch: NodulePatch,
  { width, height }: Size,
  margin: number,
): Plane<Float64Array> {
  const shadow = { data: new Float64Array(width * height), width, height };
  const [[across, along, down], diameter] = [spansOf(patch), diameterOf(patch)];
  if (diameter === 0) return shadow;
  const { min } = widenRange(NO_VALUES, patch.hounsfield);
  const excess = new Float64Array(patch.hounsfield).map((value) => value - min || 0);
  const mask = new Float64Array(patch.mask).map((value) => (value === 0 ? 0 : 1));
  const background = absorptionOf(min);
  const samples = clamp(Math.round(Math.max(width, height) / diameter), 1, MOST_RAY_SAMPLES);
  const [inside, density] = [0, 1].map(() => new Float64Array(along.last - along.first + 3));
  const placeOf = (pixel: number, count: number, { first, last }: Span): number =>
    (first + last) / 2 + ((pixel - (count - 1) / 2) * diameter) / (count - 2 * margin);

  for (let i = 0; i < shadow.data.length; i++) {
    const [x, z] = [
      placeOf(i % width, width, across),
      placeOf(Math.floor(i / width), height, down),
    ];
    sampleRay(mask, patch.size, x, z, along.first - 1, inside);
    if (inside.every((share) => share < 0.5)) continue;
    sampleRay(excess, patch.size, x, z, along.first - 1, density);
    for (let step = 0; step < (inside.length - 1) * samples; step++) {
      const [y, share] = [Math.floor(step / samples), (step % samples) / samples];
      if (inside[y] + share * (inside[y + 1] - inside[y]) >= 0.5)
        shadow.data[i] +=
          absorptionOf(min + density[y] + share * (density[y + 1] - density[y])) - background;
    }
  }
  const { max } = widenRange(NO_VALUES, shadow.data);
  return { ...shadow, data: shadow.data.map((value) => value / (max || 1)) };
}
