// What each pixel of an overview looks like, measured against the slide's own glass.

import { areaOf } from "../core/geometry.ts";
import { createMask, type Mask, type Plane, type Rgb, type RgbImage } from "../core/raster.ts";
import { greyscale } from "../imaging/colour.ts";
import { gaussianBlur } from "../imaging/filters.ts";

/** A pixel's optical densities, which are 0 for glass, and its texture. */
interface Look {
  r: number;
  g: number;
  b: number;
  texture: number;
}

export type PixelRule = (pixel: Readonly<Look>) => boolean;

/** The texture, in grey levels, above which a pixel has structure. */
export const TEXTURED = 1.5;

const DEFAULT_GLASS: Rgb = [245, 245, 245];
const DARKEST_GLASS = 170;
const MIN_GLASS_SHARE = 0.02;
/** Neutral glass is tried first, so that flat, pale tissue is not taken for tinted glass. */
const GLASS_TINTS = [8, 20];

/**
 * How much the grey level curves nearby, in the direction where it curves less. Tissue varies
 * both ways; the edges and shadows of a coverslip, and scanning stripes, vary only across.
 */
function textureOf(image: RgbImage): Plane {
  const { data: grey, width, height } = greyscale(image);
  const curvatureAlong = (step: number): Plane => {
    const data = new Float32Array(grey.length);
    for (let i = step; i < grey.length - step; i++) {
      data[i] = Math.abs(grey[i] - (grey[i - step] + grey[i + step]) / 2);
    }
    return gaussianBlur({ data, width, height }, { sigma: 2, border: "mirror" });
  };
  const texture = curvatureAlong(2);
  const vertical = curvatureAlong(2 * width).data;
  for (let i = 0; i < grey.length; i++) texture.data[i] = Math.min(texture.data[i], vertical[i]);
  return texture;
}

/** The commonest bright, smooth colour within `maxTint` levels of grey, if there is enough of it. */
function commonestGlass({ data }: RgbImage, texture: Plane, maxTint: number): Rgb | undefined {
  const bins = Array.from({ length: 64 }, () => ({ count: 0, red: 0, green: 0, blue: 0 }));
  let total = 0;
  for (let pixel = 0; pixel < texture.data.length; pixel++) {
    const red = data[3 * pixel];
    const green = data[3 * pixel + 1];
    const blue = data[3 * pixel + 2];
    const darkest = Math.min(red, green, blue);
    const tint = Math.max(red, green, blue) - darkest;
    if (darkest < DARKEST_GLASS || tint > maxTint || texture.data[pixel] > TEXTURED) continue;
    const bin = bins[green >> 2];
    bin.count++;
    bin.red += red;
    bin.green += green;
    bin.blue += blue;
    total++;
  }
  if (total < MIN_GLASS_SHARE * texture.data.length) return undefined;
  const { count, red, green, blue } = bins.reduce((a, b) => (b.count > a.count ? b : a));
  return [red / count, green / count, blue / count];
}

export class Appearance {
  readonly #image: RgbImage;
  readonly #texture: Plane;
  /** For each channel, the density of each level. */
  readonly #densities: Float32Array[];

  constructor(image: RgbImage) {
    this.#image = image;
    this.#texture = textureOf(image);
    let glass: Rgb | undefined;
    for (const tint of GLASS_TINTS) glass ??= commonestGlass(image, this.#texture, tint);
    // The offset keeps the noise of nearly black pixels from passing for colour.
    this.#densities = (glass ?? DEFAULT_GLASS).map((white) =>
      new Float32Array(256).map((_, level) => Math.max(0, Math.log((white + 8) / (level + 8)))),
    );
  }

  /** The pixels that meet the rule, among those `within` a mask if one is given. */
  where(rule: PixelRule, within?: Mask): Mask {
    const { data } = this.#image;
    const [reds, greens, blues] = this.#densities;
    const texture = this.#texture.data;
    const mask = createMask(this.#image);
    // One object serves every pixel. Fractions passed as arguments would each be allocated.
    const look: Look = { r: Number.NaN, g: Number.NaN, b: Number.NaN, texture: Number.NaN };
    for (let pixel = 0, count = areaOf(mask); pixel < count; pixel++) {
      if (within?.data[pixel] === 0) continue;
      const at = 3 * pixel;
      look.r = reds[data[at]];
      look.g = greens[data[at + 1]];
      look.b = blues[data[at + 2]];
      look.texture = texture[pixel];
      if (rule(look)) mask.data[pixel] = 1;
    }
    return mask;
  }
}

/** The spread of the three densities: 0 for anything grey. */
export function chromaOf(red: number, green: number, blue: number): number {
  return Math.max(red, green, blue) - Math.min(red, green, blue);
}
