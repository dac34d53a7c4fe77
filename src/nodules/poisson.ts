// Poisson blending with mixed gradients (Pérez, Gangnet and Blake, 2003), over a whole rectangle.

import { dot } from "../core/numbers.ts";
import type { Plane } from "../core/raster.ts";

type Picture = Plane<Float64Array>;

/** The sine transform of each row. It is its own inverse. */
function transformRows({ data, width, height }: Picture): Picture {
  const [result, wave] = [new Float64Array(data.length), new Float64Array(width)];
  for (let k = 0; k < width; k++) {
    for (let x = 0; x < width; x++)
      wave[x] = Math.sqrt(2 / (width + 1)) * Math.sin((Math.PI * (k + 1) * (x + 1)) / (width + 1));
    for (let y = 0; y < height; y++) result[y * width + k] = dot(wave, data.subarray(y * width));
  }
  return { data: result, width, height };
}

/** The picture whose five-point Laplacian is `laplacian`, given zeros all round it. */
export function solvePoisson(laplacian: Picture): Picture {
  // Each frequency across leaves a tridiagonal system down, which Thomas's algorithm solves.
  const spectrum = transformRows(laplacian);
  const { data, width, height } = spectrum;
  const factors = new Float64Array(height);
  for (let k = 0; k < width; k++) {
    const diagonal = 2 * Math.cos((Math.PI * (k + 1)) / (width + 1)) - 4;
    for (let y = 0, i = k; y < height; y++, i += width) {
      factors[y] = 1 / (diagonal - (y > 0 ? factors[y - 1] : 0));
      data[i] = (data[i] - (y > 0 ? data[i - width] : 0)) * factors[y];
    }
    for (let y = height - 2; y >= 0; y--)
      data[y * width + k] -= factors[y] * data[(y + 1) * width + k];
  }
  return transformRows(spectrum);
}

/** Follows the source's gradient wherever it is the stronger, and keeps the target's outermost pixels. */
export function blendMixed(target: Picture, source: Picture): Picture {
  const { data, width, height } = target;
  const inner = { width: Math.max(0, width - 2), height: Math.max(0, height - 2) };
  // Only the change is solved for: it is zero at the border, and so is its guidance where the target wins.
  const divergence = new Float64Array(data.length);
  for (let i = 0; i < data.length - width; i++) {
    if (i % width === width - 1) continue;
    const [ownX, ownY] = [data[i + 1] - data[i], data[i + width] - data[i]];
    const [newX, newY] = [
      source.data[i + 1] - source.data[i],
      source.data[i + width] - source.data[i],
    ];
    if (newX * newX + newY * newY <= ownX * ownX + ownY * ownY) continue;
    divergence[i] += newX - ownX + (newY - ownY);
    divergence[i + 1] -= newX - ownX;
    divergence[i + width] -= newY - ownY;
  }
  const placeOf = (i: number): number =>
    (1 + Math.floor(i / inner.width)) * width + 1 + (i % inner.width);
  const laplacian = new Float64Array(inner.width * inner.height).map(
    (_, i) => divergence[placeOf(i)],
  );
  const blended = data.slice();
  for (const [i, change] of solvePoisson({ ...inner, data: laplacian }).data.entries())
    blended[placeOf(i)] += change;
  return { data: blended, width, height };
}
