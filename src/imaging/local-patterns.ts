import { range } from "../core/groups.ts";
import type { Plane } from "../core/raster.ts";

const DIAGONAL = Math.SQRT1_2;

/** Anticlockwise from the right, as columns and rows. */
const NEIGHBOURS = [
  [1, 0],
  [1, -1],
  [0, -1],
  [-1, -1],
  [-1, 0],
  [-1, 1],
  [0, 1],
  [1, 1],
];

const LEAST_ROTATION = range(256).map((bits) =>
  Math.min(...range(8).map((turn) => ((bits >> turn) | (bits << (8 - turn))) & 255)),
);

/**
 * Rotation-invariant local binary patterns (Ojala et al., 2002) of eight neighbours at radius 1, as
 * scikit-image's `ror`. Beyond the image it is black.
 */
export function localBinaryPatterns({ data, width, height }: Plane<Uint8Array>): Plane<Uint8Array> {
  const stride = width + 2;
  const padded = new Uint8Array(stride * (height + 2));
  for (let y = 0; y < height; y++)
    padded.set(data.subarray(y * width, (y + 1) * width), (y + 1) * stride + 1);
  const patterns = new Uint8Array(data.length);
  for (const [bit, [across, rows]] of NEIGHBOURS.entries()) {
    const down = rows * stride;
    const [side, corner] = across && rows ? [DIAGONAL * (1 - DIAGONAL), DIAGONAL ** 2] : [0, 1];
    for (let y = 0; y < height; y++) {
      for (let x = 0, at = (y + 1) * stride + 1; x < width; x++, at++) {
        const centre = padded[at];
        const rise =
          corner * (padded[at + across + down] - centre) +
          side * (padded[at + across] + padded[at + down] - 2 * centre);
        if (rise >= 0) patterns[y * width + x] |= 1 << bit;
      }
    }
  }
  return { data: patterns.map((bits) => LEAST_ROTATION[bits]), width, height };
}
