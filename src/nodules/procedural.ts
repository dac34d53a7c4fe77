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

/** Lobes merge smoothly, as the sum of their fields. */
export function drawNodule(random: Random): NodulePatch {
  const lobes = range(4 + random.integer(4)).map((i) => ({
    centre: range(3).map(() => (SIDE - 1) / 2 + (i === 0 ? 0 : RADIUS * random.uniform(-0.6, 0.6))),
    radii: range(3).map(
      () => RADIUS * (i === 0 ? random.uniform(0.85, 1.1) : random.uniform(0.4, 0.7)),
    ),
  }));
  const tissue = random.uniform(-20, 80);
  const [hounsfield, mask] = [new Int16Array(SIDE ** 3), new Uint8Array(SIDE ** 3)];
  for (let i = 0; i < mask.length; i++) {
    const [x, y, z] = [i % SIDE, Math.floor(i / SIDE) % SIDE, Math.floor(i / SIDE ** 2)];
    let field = 0;
    for (const { centre, radii } of lobes) {
      const squared =
        ((x - centre[0]) / radii[0]) ** 2 +
        ((y - centre[1]) / radii[1]) ** 2 +
        ((z - centre[2]) / radii[2]) ** 2;
      field += 1 / (squared * squared * squared + 1e-9);
    }
    const depth = RADIUS * (1 - 1 / Math.sqrt(Math.cbrt(field)));
    const share = clamp(0.4 + depth / (2 * RIM), 0, 1);
    hounsfield[i] = LUNG + share * (tissue - LUNG);
    mask[i] = depth > 0 ? 1 : 0;
  }
  return { name: "procedural", size: [SIDE, SIDE, SIDE], hounsfield, mask };
}
