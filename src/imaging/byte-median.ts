import { clamp } from "../core/numbers.ts";
import { createMask, type Plane } from "../core/raster.ts";

/**
 * The median over a square of side `2 * radius + 1`, with edges repeated. A histogram slides along
 * each row (Huang, Yang and Tang, 1979), so the time follows the side and not the area.
 */
export function medianOfBytes(plane: Plane<Uint8Array>, radius: number): Plane<Uint8Array> {
  const { data, width, height } = plane;
  const medians = createMask(plane);
  const rows = new Int32Array(2 * radius + 1);
  const counts = new Int32Array(256);
  const half = (rows.length ** 2) >> 1;
  for (let y = 0; y < height; y++) {
    for (let i = 0; i < rows.length; i++) rows[i] = width * clamp(y + i - radius, 0, height - 1);
    counts.fill(0);
    // `below` counts the window's values that are less than `median`.
    let [median, below] = [0, 0];
    for (let x = -2 * radius; x < width; x++) {
      const entering = clamp(x + radius, 0, width - 1);
      const leaving = Math.max(0, x - radius - 1);
      for (let i = 0; i < rows.length; i++) {
        const added = data[rows[i] + entering];
        counts[added]++;
        below += (added - median) >>> 31;
        if (x <= 0) continue;
        const removed = data[rows[i] + leaving];
        counts[removed]--;
        below -= (removed - median) >>> 31;
      }
      if (x < 0) continue;
      while (below > half) below -= counts[--median];
      while (below + counts[median] <= half) below += counts[median++];
      medians.data[y * width + x] = median;
    }
  }
  return medians;
}
