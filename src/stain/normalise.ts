import { allocate } from "../core/buffers.ts";
import { boundsOf, type Size } from "../core/geometry.ts";
import { checkRgb, crop, type RgbImage } from "../core/raster.ts";
import { anyChannelAtMost } from "../imaging/colour.ts";
import { countSet } from "../imaging/masks.ts";
import { replacing } from "../imaging/recolour.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import { generate } from "./learned/model.ts";
import type { StainFit, StainTarget } from "./methods.ts";
import { mappingBetween, profileOf } from "./profiles.ts";
import { ONE_STAIN_NOTICE, type StainSample, sampleStains } from "./sample.ts";
import { blendedWindows, type RegionReader } from "./windows.ts";

export function fitSample(sample: StainSample, target: StainTarget): StainFit {
  const { glass, notice } = sample;
  if ("model" in target) return notice ? { target, glass, notice } : { target, glass };
  const source = profileOf(sample, target.method);
  return source ? { target, glass, source } : { target, glass, notice: notice ?? ONE_STAIN_NOTICE };
}

/** Fits one image, or several that share their staining. A blank or one-stain image gets a `notice`. */
export function fitStain(images: RgbImage | readonly RgbImage[], target: StainTarget): StainFit {
  return fitSample(sampleStains([images].flat()), target);
}

/** Normalises whatever `read` gives, of an image of `size`, and overwrites it. */
export function normalising(
  size: Size,
  read: RegionReader,
  { target, source, glass }: StainFit,
  options: DeviceOptions,
): RegionReader {
  if ("model" in target) {
    return blendedWindows(size, async (window) => {
      const image = await read(window);
      if (countSet(anyChannelAtMost(image, glass - 1)) === 0) return image;
      return replacing(await generate(image, target, options))(image, glass, image.data);
    });
  }
  const map = mappingBetween(source ?? target, target);
  return async (rect) => {
    const image = await read(rect);
    return map(image, glass, image.data);
  };
}

export interface NormaliseImageOptions extends DeviceOptions {
  /** Takes the result's pixels, which spares an allocation. It may be the image's own `data`. */
  readonly into?: Uint8Array;
}

/**
 * The image in the target's colours. Glass stays as it is, and so does everything if the fit has a
 * notice. The result depends on nothing but the image and the fit.
 */
export async function normaliseImage(
  image: RgbImage,
  fit: StainFit,
  options: NormaliseImageOptions = {},
): Promise<RgbImage> {
  checkRgb(image);
  const { into = allocate(Uint8Array, image.data.length) } = options;
  const [{ target, source, glass, notice }, result] = [fit, { ...image, data: into }];
  checkRgb(result);
  if (!notice && !("model" in target))
    return mappingBetween(source ?? target, target)(image, glass, into);
  const read: RegionReader = async (rect) => crop(image, rect);
  into.set((notice ? image : await normalising(image, read, fit, options)(boundsOf(image))).data);
  return result;
}
