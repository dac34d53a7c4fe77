// Tests of a patch's pixels. They are plain data, so that they can cross to another thread.

import { mean } from "../core/numbers.ts";
import type { RgbImage } from "../core/raster.ts";
import { greyscale, saturationAndDarkness } from "../imaging/colour.ts";
import { lumaOf } from "../imaging/grey.ts";
import { percentilesOf } from "../imaging/percentiles.ts";

/** A patch is kept if it passes every limit that is given. Levels run from 0 to 255. */
export interface PatchFilter {
  /** The largest share of pixels that may be glass: 220 or brighter, in Pillow's grey. */
  readonly maxGlass?: number;
  /** For the mean of all samples. */
  readonly maxMean?: number;
  /** For the mean of the brightest channel. */
  readonly minChannelMean?: number;
  /** For the mean HSV saturation. */
  readonly minSaturation?: number;
  /** From the 1st to the 99th percentile of grey. */
  readonly minContrast?: number;
}

const GLASS_LEVEL = 220;

function glassShare(image: RgbImage): number {
  const { data } = lumaOf(image, "pillow");
  let count = 0;
  for (let i = 0; i < data.length; i++) count += (GLASS_LEVEL - 1 - data[i]) >>> 31;
  return count / data.length;
}

function channelMeans({ data }: RgbImage): number[] {
  let [red, green, blue] = [0, 0, 0];
  for (let i = 0; i < data.length; i += 3) {
    red += data[i];
    green += data[i + 1];
    blue += data[i + 2];
  }
  return [red, green, blue].map((total) => (3 * total) / data.length);
}

function contrastOf(image: RgbImage): number {
  const [low, high] = percentilesOf(greyscale(image).data, [1, 99]);
  return high - low;
}

export function passes(image: RgbImage, filter: PatchFilter): boolean {
  const { maxGlass, maxMean, minChannelMean, minSaturation, minContrast } = filter;
  return (
    (maxGlass === undefined || maxGlass >= 1 || glassShare(image) <= maxGlass) &&
    (maxMean === undefined || mean(channelMeans(image)) <= maxMean) &&
    (minChannelMean === undefined || Math.max(...channelMeans(image)) >= minChannelMean) &&
    (minSaturation === undefined ||
      255 * mean(saturationAndDarkness(image).saturation.data) >= minSaturation) &&
    (minContrast === undefined || contrastOf(image) >= minContrast)
  );
}
