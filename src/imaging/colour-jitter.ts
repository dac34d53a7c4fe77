// Changes in hue, saturation and brightness, made in place on images of 3 × height × width from 0 to 1.

import { clamp, sum } from "../core/numbers.ts";
import type { Random } from "../core/random.ts";
import type { Tensor } from "../core/tensor.ts";

export interface HsvShift {
  /** In turns of the colour wheel. */
  readonly hue: number;
  readonly saturation: number;
  readonly value: number;
}

/** How far each may stray: the hue in turns, and the others as a share. */
export interface ColourJitter {
  readonly brightness: number;
  readonly contrast: number;
  readonly saturation: number;
  readonly hue: number;
}

export function shiftHsv({ data }: Tensor, shift: HsvShift): void {
  const area = data.length / 3;
  for (let i = 0; i < area; i++) {
    const [red, green, blue] = [data[i], data[area + i], data[2 * area + i]];
    const top = Math.max(red, green, blue);
    const spread = top - Math.min(red, green, blue);
    let sixths = 0;
    if (spread > 0 && top === red) sixths = (green - blue) / spread;
    else if (spread > 0)
      sixths = top === green ? 2 + (blue - red) / spread : 4 + (red - green) / spread;
    const value = clamp(top + shift.value, 0, 1);
    // Grey has no hue to saturate, and would turn red.
    const chroma = spread > 0 ? value * clamp(spread / top + shift.saturation, 0, 1) : 0;
    for (let channel = 0; channel < 3; channel++) {
      const turned = sixths + 6 * shift.hue + 5 - 2 * channel;
      const place = turned - 6 * Math.floor(turned / 6);
      data[channel * area + i] = value - chroma * clamp(Math.min(place, 4 - place), 0, 1);
    }
  }
}

function greyOf({ data }: Tensor): Float32Array {
  const area = data.length / 3;
  const grey = new Float32Array(area);
  for (let i = 0; i < area; i++)
    grey[i] = 0.299 * data[i] + 0.587 * data[area + i] + 0.114 * data[2 * area + i];
  return grey;
}

/** Moves each pixel away from a grey, which is one level or one for each pixel. */
function stretchFrom({ data }: Tensor, grey: number | Float32Array, factor: number): void {
  for (let i = 0; i < data.length; i++) {
    const from = typeof grey === "number" ? grey : grey[i % grey.length];
    data[i] = clamp(from + factor * (data[i] - from), 0, 1);
  }
}

/** The four changes of torchvision's `ColorJitter`, in random order. */
export function jitterColour(image: Tensor, jitter: ColourJitter, random: Random): void {
  const factorOf = (extent: number): number => random.uniform(Math.max(0, 1 - extent), 1 + extent);
  const changes = [
    (): void => stretchFrom(image, 0, factorOf(jitter.brightness)),
    (): void =>
      stretchFrom(image, (3 * sum(greyOf(image))) / image.data.length, factorOf(jitter.contrast)),
    (): void => stretchFrom(image, greyOf(image), factorOf(jitter.saturation)),
    (): void =>
      shiftHsv(image, { hue: random.uniform(-jitter.hue, jitter.hue), saturation: 0, value: 0 }),
  ];
  for (const change of random.permutation(changes.length)) changes[change]();
}
