// Random changes that make one training image into many. All chance comes from the `Random` given.

import type { Size } from "../core/geometry.ts";
import type { Random } from "../core/random.ts";
import type { Plane, RgbImage, Samples } from "../core/raster.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { gaussianBlur } from "./filters.ts";
import { restaining, STAINS, type StainMatrix, triple } from "./stains.ts";

/** A square view of an image. Its pixel (column, row) lies at `origin + column·across + row·down`. */
export interface View {
  readonly side: number;
  readonly origin: readonly [x: number, y: number];
  readonly across: readonly [x: number, y: number];
  readonly down: readonly [x: number, y: number];
}

export interface ViewOptions {
  readonly side: number;
  /** The least and greatest magnification. Default none. */
  readonly zoom?: readonly [number, number];
  /** Default `quarters`. A view is also mirrored half the time. */
  readonly turns?: "quarters" | "any";
}

export interface StainJitter {
  /** The least and greatest factor on all optical densities. */
  readonly gain: readonly [number, number];
  /** The deviation of the share of each channel's density that leaks into each other. */
  readonly mixing: number;
}

function logUniform(random: Random, [least, greatest]: readonly [number, number]): number {
  return least * (greatest / least) ** random.uniform();
}

/** Draws a view that lies within the image, as far as the image is large enough. */
export function randomView({ width, height }: Size, options: ViewOptions, random: Random): View {
  const { side, zoom = [1, 1], turns = "quarters" } = options;
  const pitch = 1 / logUniform(random, zoom);
  const angle = (Math.PI / 2) * (turns === "any" ? random.uniform(0, 4) : random.integer(4));
  const mirror = random.integer(2) === 0 ? 1 : -1;
  const [cos, sin] = [pitch * Math.cos(angle), pitch * Math.sin(angle)];
  const [across, down] = [
    [mirror * cos, mirror * sin],
    [-sin, cos],
  ] as const;
  const half = (side - 1) / 2;
  const [x, y] = [width, height].map((size, axis) => {
    const reach = Math.min(half * pitch, (size - 1) / 2);
    // On whole pixels, an unscaled view needs no interpolation and stays sharp.
    return Math.round(random.uniform(reach, size - 1 - reach) - half * (across[axis] + down[axis]));
  });
  return { side, origin: [x, y], across, down };
}

/** Beyond its edges, an image continues as in a mirror. */
export function reflect(position: number, size: number): number {
  if (position >= 0 && position < size) return position;
  const folded = ((position % (2 * size)) + 2 * size) % (2 * size);
  return folded < size ? folded : 2 * size - 1 - folded;
}

/** The view's pixels from 0 to 1, as 3 × side × side. It interpolates linearly, so keep zoom above ½. */
export function viewImage(
  { data, width, height }: RgbImage,
  { side, origin, across, down }: View,
): Tensor {
  const area = side ** 2;
  const planes = new Float32Array(3 * area);
  for (let row = 0, i = 0; row < side; row++) {
    for (let column = 0; column < side; column++, i++) {
      const x = origin[0] + column * across[0] + row * down[0];
      const y = origin[1] + column * across[1] + row * down[1];
      const [x0, y0] = [Math.floor(x), Math.floor(y)];
      const left = 3 * reflect(x0, width);
      const right = 3 * reflect(x0 + 1, width);
      const top = 3 * width * reflect(y0, height);
      const bottom = 3 * width * reflect(y0 + 1, height);
      for (let c = 0; c < 3; c++) {
        const above =
          data[top + left + c] + (x - x0) * (data[top + right + c] - data[top + left + c]);
        const below =
          data[bottom + left + c] + (x - x0) * (data[bottom + right + c] - data[bottom + left + c]);
        planes[c * area + i] = (above + (y - y0) * (below - above)) / 255;
      }
    }
  }
  return { data: planes, shape: [3, side, side] };
}

/** The nearest label to each pixel of the view, as side × side. */
export function viewLabels(
  { data, width, height }: Plane<Samples>,
  { side, origin, across, down }: View,
): Tensor<Int32Array> {
  const labels = new Int32Array(side ** 2);
  for (let row = 0, i = 0; row < side; row++) {
    for (let column = 0; column < side; column++, i++) {
      const x = Math.round(origin[0] + column * across[0] + row * down[0]);
      const y = Math.round(origin[1] + column * across[1] + row * down[1]);
      labels[i] = data[reflect(y, height) * width + reflect(x, width)];
    }
  }
  return { data: labels, shape: [side, side] };
}

/** @param matrix 3 × 3, by rows. */
function mixDensities({ data }: Tensor, matrix: readonly number[]): void {
  const area = data.length / 3;
  for (let i = 0; i < area; i++) {
    const red = Math.log(Math.max(data[i], 1 / 255));
    const green = Math.log(Math.max(data[area + i], 1 / 255));
    const blue = Math.log(Math.max(data[2 * area + i], 1 / 255));
    for (let c = 0; c < 3; c++) {
      data[c * area + i] = Math.exp(
        Math.min(0, matrix[3 * c] * red + matrix[3 * c + 1] * green + matrix[3 * c + 2] * blue),
      );
    }
  }
}

/** Mixes the optical densities of a 3 × height × width image in place, as another stain would. Glass stays white. */
export function jitterStain(image: Tensor, { gain, mixing }: StainJitter, random: Random): void {
  const overall = logUniform(random, gain);
  mixDensities(
    image,
    Array.from({ length: 9 }, (_, i) => overall * random.normal(Number(i % 4 === 0), mixing)),
  );
}

export interface AmountJitter {
  /** The least and greatest factor on a stain. Each of the two gets its own. */
  readonly gain: readonly [number, number];
  /** Default: haematoxylin and eosin. */
  readonly stains?: StainMatrix;
}

/** Strengthens or weakens each stain of a 3 × height × width image in place (Tellez et al., 2018). */
export function jitterStainAmounts(
  image: Tensor,
  { gain, stains = STAINS.he }: AmountJitter,
  random: Random,
): void {
  const gains = [logUniform(random, gain), logUniform(random, gain), 1];
  const changed = triple((stain) => triple((c) => gains[stain] * stains[stain][c]));
  mixDensities(image, restaining(stains, changed).flat());
}

export interface ScannerJitter {
  /** The least and greatest power of a channel. Each of the three gets its own. */
  readonly gamma: readonly [number, number];
  /** The least and greatest factor on all levels. */
  readonly light: readonly [number, number];
}

/** Changes the colour response of a 3 × height × width image in place, as another scanner would. */
export function jitterResponse(
  image: Tensor,
  { gamma, light }: ScannerJitter,
  random: Random,
): void {
  const factor = logUniform(random, light);
  for (const plane of rowsOf(image)) {
    const power = logUniform(random, gamma);
    for (let i = 0; i < plane.length; i++)
      plane[i] = Math.min(1, factor * Math.exp(power * Math.log(plane[i])));
  }
}

/** Stretches a 3 × height × width image about each channel's mean, in place. */
export function jitterContrast(
  { data }: Tensor,
  range: readonly [number, number],
  random: Random,
): void {
  const factor = logUniform(random, range);
  for (const plane of rowsOf({ data, shape: [3, data.length / 3] })) {
    let mean = 0;
    for (let i = 0; i < plane.length; i++) mean += plane[i] / plane.length;
    for (let i = 0; i < plane.length; i++) plane[i] = mean + factor * (plane[i] - mean);
  }
}

export interface FocusJitter {
  /** The most that an image is moved towards its blurred self, and away from it. */
  readonly blur: number;
  readonly sharpen: number;
  /** The greatest amplitude of the grain that is added. */
  readonly noise: number;
}

/** Softens or sharpens a 3 × height × width image in place, as another scanner would. */
export function jitterFocus(
  image: Tensor,
  { blur, sharpen, noise }: FocusJitter,
  random: Random,
): void {
  const [, height, width] = image.shape;
  const [amount, grain] = [random.uniform(-blur, sharpen), random.uniform(0, noise)];
  const sigma = random.uniform(0.8, 2);
  for (const data of rowsOf(image)) {
    const blurred = gaussianBlur({ data, width, height }, { sigma, border: "mirror" }).data;
    for (let i = 0; i < data.length; i++)
      data[i] += amount * (data[i] - blurred[i]) + random.uniform(-grain, grain);
  }
}
