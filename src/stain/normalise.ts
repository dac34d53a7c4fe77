import { boundsOf, type Size } from "../core/geometry.ts";
import { withKernels } from "../core/kernels.ts";
import { checkRgb, crop, type RgbImage } from "../core/raster.ts";
import { anyChannelAtMost } from "../imaging/colour.ts";
import { countSet } from "../imaging/masks.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import { generate } from "./learned/model.ts";
import type { StainFit, StainTarget } from "./methods.ts";
import { mappingBetween, profileOf } from "./profiles.ts";
import { GLASS_RAMP, type StainSample, sampleStains } from "./sample.ts";
import { blendedWindows, type RegionReader } from "./windows.ts";

export function fitSample(sample: StainSample, target: StainTarget): StainFit {
  const { glass, notice } = sample;
  if (notice) return { target, glass, notice };
  return "model" in target
    ? { target, glass }
    : { target, glass, source: profileOf(sample, target.method) };
}

/** Fits one image, or several that share their staining. A blank or one-stain image gets a `notice`. */
export function fitStain(images: RgbImage | readonly RgbImage[], target: StainTarget): StainFit {
  return fitSample(sampleStains([images].flat()), target);
}

/** Writes into `changed`. */
function keepGlass(original: RgbImage, changed: RgbImage, glass: number): RgbImage {
  const { data } = changed;
  withKernels((kernels, scratch) => {
    const [before, after] = [scratch.put(original.data), scratch.put(data)];
    kernels.restoreGlass(before, after, data.length / 3, glass, GLASS_RAMP);
    data.set(scratch.view(Uint8Array, after, data.length));
  });
  return changed;
}

/** Normalises whatever `read` gives, of an image of `size`. */
export function normalising(
  size: Size,
  read: RegionReader,
  { target, source, glass, notice }: StainFit,
  options: DeviceOptions,
): RegionReader {
  if (notice) return read;
  if ("model" in target) {
    return blendedWindows(size, async (window) => {
      const image = await read(window);
      const isGlass = countSet(anyChannelAtMost(image, glass - 1)) === 0;
      return isGlass ? image : keepGlass(image, await generate(image, target, options), glass);
    });
  }
  const map = mappingBetween(source ?? target, target);
  return async (rect) => {
    const image = await read(rect);
    return keepGlass(image, map(image), glass);
  };
}

/**
 * The image in the target's colours. Glass stays as it is, and so does everything if the fit has a
 * notice. The result depends on nothing but the image and the fit.
 */
export async function normaliseImage(
  image: RgbImage,
  fit: StainFit,
  options: DeviceOptions = {},
): Promise<RgbImage> {
  checkRgb(image);
  const read: RegionReader = async (rect) =>
    rect.width === image.width && rect.height === image.height ? image : crop(image, rect);
  return normalising(image, read, fit, options)(boundsOf(image));
}
