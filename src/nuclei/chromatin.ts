import { clamp } from "../core/numbers.ts";
import type { Random } from "../core/random.ts";
import type { Labels } from "../core/raster.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { gaussianBlur } from "../imaging/filters.ts";
import { isInterior } from "./targets.ts";

/**
 * Clears most nuclei of a 3 × height × width image from within, in place, and leaves a dark rim and
 * clumps. Such vesicular nuclei are common in tumours, and rare in the openly licensed data.
 */
export function clearChromatin(image: Tensor, instances: Labels, random: Random): void {
  const { data: labels, width, height } = instances;
  const blur = (data: Float32Array, sigma: number): Float32Array =>
    gaussianBlur({ data, width, height }, { sigma, border: "mirror" }).data;
  const [rim, strength, clumpSize] = [
    2 + random.integer(3),
    random.uniform(0.4, 1),
    random.uniform(0.8, 2),
  ];
  const shares = Array.from({ length: 16 }, () => strength * Math.min(1, random.uniform(0, 2)));
  const cleared = new Float32Array(labels.length);
  const grain = new Float32Array(labels.length);
  for (let i = 0; i < labels.length; i++) {
    if (labels[i] !== 0 && isInterior(instances, i % width, Math.floor(i / width), rim))
      cleared[i] = shares[labels[i] % shares.length];
    grain[i] = clumpSize * random.uniform(-2, 2);
  }
  const [soft, clumps] = [blur(cleared, 1), blur(grain, clumpSize)];
  for (const plane of rowsOf(image)) {
    const palest = Math.max(
      plane.reduce((a, b) => Math.max(a, b)),
      0.8,
    );
    for (let i = 0; i < plane.length; i++)
      plane[i] += soft[i] * clamp(0.6 + 1.2 * clumps[i], -0.3, 1) * (palest - plane[i]);
  }
}
