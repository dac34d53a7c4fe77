import { areaOf } from "../core/geometry.ts";
import {
  allocateRaster,
  type Plane,
  type Raster,
  type Samples,
  sampleTypeOf,
} from "../core/raster.ts";

/** In 65,536ths, the three weights and what is added before the fraction is dropped. */
const RULES = {
  pillow: [19_595, 38_470, 7471, 32_768],
  libpng: [19_594, 38_468, 7474, 0],
} as const;

/**
 * The grey that picture libraries load, 0.299 R + 0.587 G + 0.114 B, in whole levels of the image's own
 * depth. Without colour it is the first channel. Alpha is ignored.
 */
export function lumaOf(image: Raster, rule: keyof typeof RULES): Plane<Samples> {
  const { data, width, height, channels } = image;
  if (channels === 1) return image;
  const [count, type] = [areaOf(image), sampleTypeOf(data)];
  const grey = allocateRaster(image, 1, type).data;
  if (channels === 2) for (let i = 0; i < count; i++) grey[i] = data[2 * i];
  else if (data instanceof Uint8Array)
    fillFromBytes(grey as Uint8Array, data, channels, RULES[rule]);
  else {
    const half = type.startsWith("float") ? 0 : 0.5;
    for (let i = 0, at = 0; i < count; i++, at += channels)
      grey[i] = 0.299 * data[at] + 0.587 * data[at + 1] + 0.114 * data[at + 2] + half;
  }
  return { data: grey, width, height };
}

function fillFromBytes(
  grey: Uint8Array,
  data: Uint8Array,
  channels: number,
  [red, green, blue, half]: readonly number[],
): void {
  for (let i = 0, at = 0; i < grey.length; i++, at += channels)
    grey[i] = (red * data[at] + green * data[at + 1] + blue * data[at + 2] + half) >> 16;
}
