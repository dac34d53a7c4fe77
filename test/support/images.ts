import { readFileSync } from "node:fs";
import { boundsOf } from "../../src/core/geometry.ts";
import { Random } from "../../src/core/random.ts";
import { decodeMask, encodeImage } from "../../src/formats/images.ts";
import { withSlide } from "../../src/sources/open.ts";
import { drawSlide } from "../../src/synthetic/slide.ts";

export const readRgb = (path) =>
  withSlide(path, {}, (slide) => slide.readRegion({ ...boundsOf(slide), rgb: true }));

export const readMask = (path) => decodeMask(readFileSync(path));

export function noise(width, height, channels, seed = 1) {
  const random = new Random(seed);
  const data = new Uint8Array(width * height * channels).map(() => random.integer(256));
  return { data, width, height, channels };
}

export function paintImage(width, height, colourAt) {
  const data = new Uint8Array(width * height * 3);
  for (let i = 0; i < width * height; i++)
    data.set(colourAt(i % width, Math.floor(i / width)), 3 * i);
  return { data, width, height, channels: 3 };
}

/** A synthetic H&E slide as a JPEG pyramid. */
export function syntheticTiff({
  defect = "none",
  width = 1100,
  height = 800,
  seed = 1,
  ...rest
} = {}) {
  const { image } = drawSlide({ width, height }, defect, seed);
  return encodeImage(image, "tiff", { pyramid: true, quality: 85, mpp: 0.5, ...rest });
}

export function channelMeans({ data, channels }) {
  const sums = new Array(channels).fill(0);
  for (let i = 0; i < data.length; i++) sums[i % channels] += data[i];
  return sums.map((sum) => (sum * channels) / data.length);
}

export function largestDifference(a, b) {
  if (a.length !== b.length) return Infinity;
  let largest = 0;
  for (let i = 0; i < a.length; i++) largest = Math.max(largest, Math.abs(a[i] - b[i]));
  return largest;
}

export const shareSet = ({ data }) =>
  data.reduce((n, value) => n + (value ? 1 : 0), 0) / data.length;

export const shareEqual = (a, b) =>
  a.data.reduce((n, value, i) => n + (!value === !b.data[i] ? 1 : 0), 0) / b.data.length;
