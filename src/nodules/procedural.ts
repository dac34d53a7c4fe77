// A synthetic nodule, for want of a library: a few soft lobes of tissue in lung.

import { range } from "../core/groups.ts";
import { clamp } from "../core/numbers.ts";
import type { Random } from "../core/random.ts";
import type { NodulePatch } from "./patch.ts";

const SIDE = 50;
const LUNG = -850;
/** In voxels: the core's radius, and the depth over which tissue fades into lung. */
const RADIUS = 14;
const RIM = 3.5;

/** Adds an ellipsoid's field, which is 1 at its surface and falls steeply beyond. */
function addLobe(field: Float64Array, random: Random, isCore: boolean): void {
  const [across, along, down] = range(3).map(() => {
    const centre = (SIDE - 1) / 2 + (isCore ? 0 : RADIUS * random.uniform(-0.6, 0.6));
    const radius = RADIUS * (isCore ? random.uniform(0.85, 1.1) : random.uniform(0.4, 0.7));
    return Float64Array.from(range(SIDE), (place) => ((place - centre) / radius) ** 2);
  });
  for (let row = 0, i = 0; row < SIDE * SIDE; row++) {
    const offAxis = along[row % SIDE] + down[Math.floor(row / SIDE)];
    for (let x = 0; x < SIDE; x++) {
      const squared = across[x] + offAxis;
      field[i++] += 1 / (squared * squared * squared + 1e-9);
    }
  }
}

/** Lobes merge smoothly, as the sum of their fields. */
export function drawNodule(random: Random): NodulePatch {
  const field = new Float64Array(SIDE ** 3);
  for (const lobe of range(4 + random.integer(4))) addLobe(field, random, lobe === 0);
  const tissue = random.uniform(-20, 80);
  const [hounsfield, mask] = [new Int16Array(SIDE ** 3), new Uint8Array(SIDE ** 3)];
  for (let i = 0; i < mask.length; i++) {
    const depth = RADIUS * (1 - 1 / Math.sqrt(Math.cbrt(field[i])));
    const share = clamp(0.4 + depth / (2 * RIM), 0, 1);
    hounsfield[i] = LUNG + share * (tissue - LUNG);
    mask[i] = depth > 0 ? 1 : 0;
  }
  return { name: "procedural", size: [SIDE, SIDE, SIDE], hounsfield, mask };
}
