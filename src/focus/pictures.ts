import { checkShare } from "../core/checks.ts";
import { clamp, roundHalfToEven } from "../core/numbers.ts";
import {
  checkSameSize,
  type Plane,
  type Raster,
  type RgbImage,
  type Samples,
} from "../core/raster.ts";
import { toRgb } from "../imaging/colour.ts";
import { percentilesOf } from "../imaging/percentiles.ts";
import { type FocusImage, greyOf } from "./response.ts";

export const USUAL_ALPHA = 0.45;

/** OpenCV's 256 colours, interleaved. */
export const JET: Uint8Array = new Uint8Array(3 * 256).map((_, i) => {
  const [level, peak] = [Math.floor(i / 3), 255 * (3 - (i % 3))];
  return clamp(roundHalfToEven(382.5 - Math.abs(4 * level - peak)), 0, 255);
});

/** Blue at 0, and red from 1. */
export function densityPicture({ data, width, height }: Plane): RgbImage {
  const rgb = new Uint8Array(3 * data.length);
  for (let i = 0; i < data.length; i++) {
    const colour = 3 * Math.min(255, (255 * data[i]) | 0);
    rgb[3 * i] = JET[colour];
    rgb[3 * i + 1] = JET[colour + 1];
    rgb[3 * i + 2] = JET[colour + 2];
  }
  return { data: rgb, width, height, channels: 3 };
}

function stretched(
  { data, width, height }: Plane<Samples>,
  lowest: number,
  highest: number,
): Raster<Uint8Array> {
  const grey = new Uint8Array(data.length);
  for (let i = 0; i < data.length; i++) grey[i] = 255 * ((data[i] - lowest) / (highest - lowest));
  return { data: grey, width, height, channels: 1 };
}

/** Grey, with the strongest response white. */
export function responsePicture(fused: Plane): Raster<Uint8Array> {
  return stretched(fused, 0, percentilesOf(fused.data, [100])[0] || 1);
}

function baseOf(image: FocusImage): RgbImage {
  const { data, channels = 1 } = image as Raster;
  if (channels >= 3 && (data instanceof Uint8Array || data instanceof Uint16Array))
    return toRgb(image as Raster, false);
  const grey = greyOf(image);
  let [lowest, highest] = [Infinity, -Infinity];
  for (let i = 0; i < grey.data.length; i++) {
    lowest = Math.min(lowest, grey.data[i]);
    highest = Math.max(highest, grey.data[i]);
  }
  const base = stretched(grey, lowest, highest);
  if (lowest === highest) base.data.fill(128);
  return toRgb(base, false);
}

/**
 * The density's colours over `base`, which is the image or its fused map. Grey is stretched to the
 * full range first.
 *
 * @param alpha The weight of the colours.
 */
export function focusOverlay(
  density: Plane,
  base: FocusImage,
  alpha: number = USUAL_ALPHA,
): RgbImage {
  checkShare("alpha", alpha);
  checkSameSize(density, base);
  const [picture, { data: under }] = [densityPicture(density), baseOf(base)];
  const { data } = picture;
  for (let i = 0; i < data.length; i++) data[i] = alpha * data[i] + (1 - alpha) * under[i] + 0.5;
  return picture;
}
