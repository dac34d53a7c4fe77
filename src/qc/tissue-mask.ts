import { checkPositive } from "../core/checks.ts";
import { checkRgb, type Mask, type RgbImage } from "../core/raster.ts";
import { greyscale } from "../imaging/colour.ts";
import { below } from "../imaging/masks.ts";
import { close, disc, open } from "../imaging/morphology.ts";
import { histogramOfLevels, otsuLevels } from "../imaging/thresholds.ts";

const SMOOTHING_MICRONS = 10;
const CLASSES = 4;

/**
 * All but the brightest of four classes of grey. It is coarse, and invents background in an image
 * that is all tissue: `detectTissue` does neither.
 */
export function otsuTissueMask(image: RgbImage, mpp: number): Mask {
  checkRgb(image);
  checkPositive("mpp", mpp);
  const grey = greyscale(image);
  const highest = otsuLevels(histogramOfLevels(grey.data), CLASSES).at(-1) ?? 0;
  const footprint = disc(Math.round(SMOOTHING_MICRONS / mpp));
  return open(close(below(grey, highest - 0.5), footprint), footprint);
}
