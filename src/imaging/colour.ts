import { areaOf } from "../core/geometry.ts";
import { withKernels } from "../core/kernels.ts";
import {
  type Mask,
  type Plane,
  type Raster,
  type Rgb,
  type RgbImage,
  type SampleType,
  sampleTypeOf,
} from "../core/raster.ts";

/** The range of a radiology image's values that is shown. */
export interface DisplayWindow {
  readonly center: number;
  readonly width: number;
}

/** Luminance from 0 to 255: 0.2125 R + 0.7154 G + 0.0721 B. */
export function greyscale({ data, width, height }: RgbImage): Plane {
  const count = width * height;
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(4 * count);
    kernels.greyscale(scratch.put(data), count, target);
    return { data: scratch.take(Float32Array, target, count), width, height };
  });
}

/** HSV saturation, and one less HSV value, both from 0 to 1. */
export function saturationAndDarkness(image: RgbImage): { saturation: Plane; darkness: Plane } {
  const { width, height } = image;
  const count = width * height;
  return withKernels((kernels, scratch) => {
    const saturation = scratch.reserve(4 * count);
    const darkness = scratch.reserve(4 * count);
    kernels.saturationAndDarkness(scratch.put(image.data), count, saturation, darkness);
    return {
      saturation: { data: scratch.take(Float32Array, saturation, count), width, height },
      darkness: { data: scratch.take(Float32Array, darkness, count), width, height },
    };
  });
}

export function anyChannelAtMost({ data, width, height }: RgbImage, limit: number): Mask {
  const count = width * height;
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(count);
    kernels.anyChannelAtMost(scratch.put(data), count, limit, target);
    return { data: scratch.take(Uint8Array, target, count), width, height };
  });
}

/** Integers are shown by their high byte, and floats from 0 to 1. */
const TO_BYTE: Readonly<Record<SampleType, (value: number) => number>> = {
  uint8: (value) => value,
  int8: (value) => value + 128,
  uint16: (value) => value >> 8,
  int16: (value) => (value >> 8) + 128,
  uint32: (value) => value >>> 24,
  int32: (value) => (value >> 24) + 128,
  float32: (value) => value * 255,
  float64: (value) => value * 255,
};

/**
 * Any raster as 8-bit RGB. One or two channels are grey; a second or fourth channel is alpha if
 * `hasAlpha`, and is composited on white. RGB input is returned itself, not copied.
 */
export function toRgb(raster: Raster, hasAlpha: boolean): RgbImage {
  const { data, width, height, channels } = raster;
  if (data instanceof Uint8Array && channels === 3) return raster as RgbImage;
  const toByte = TO_BYTE[sampleTypeOf(data)];
  const step = channels < 3 ? 0 : 1;
  const rgb = new Uint8ClampedArray(3 * areaOf(raster));
  for (let from = 0, to = 0; to < rgb.length; from += channels, to += 3) {
    const opacity = hasAlpha ? toByte(data[from + channels - 1]) / 255 : 1;
    for (let c = 0; c < 3; c++) rgb[to + c] = 255 + (toByte(data[from + c * step]) - 255) * opacity;
  }
  return { data: new Uint8Array(rgb.buffer), width, height, channels: 3 };
}

/** Blends a colour into the image, in place, wherever the mask is set. */
export function tint({ data }: RgbImage, mask: Mask, colour: Rgb, opacity: number): void {
  for (let i = 0; i < data.length; i++) {
    if (mask.data[Math.floor(i / 3)] !== 0) data[i] += opacity * (colour[i % 3] - data[i]);
  }
}

/** Grey levels from black at `center − width / 2` to white at `center + width / 2`. */
export function applyWindow(raster: Raster, { center, width }: DisplayWindow): Raster<Uint8Array> {
  const levels = new Uint8ClampedArray(raster.data.length);
  for (let i = 0; i < levels.length; i++)
    levels[i] = 255 * ((raster.data[i] - center) / width + 0.5);
  return { ...raster, data: new Uint8Array(levels.buffer) };
}
