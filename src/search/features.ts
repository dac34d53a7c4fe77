// From images, slides and regions to feature vectors.

import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf, intersect, type Point, type Rect } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import { clamp } from "../core/numbers.ts";
import { type Encoder, openEncoder } from "../encoders/encoder.ts";
import { type EncoderOptions, hasChoice } from "../encoders/options.ts";
import { embedPatches } from "../encoders/patches.ts";
import { planPatches } from "../patches/plan.ts";
import type { Slide } from "../sources/slide.ts";
import type { StainTarget } from "../stain/methods.ts";
import { fitSlideStain, normalisedView } from "../stain/slides.ts";
import { fitScaling } from "../stats/scaling.ts";
import { findSlideTissue } from "../tissue/overview.ts";
import { checkEncoder, type IndexManifest } from "./manifest.ts";

export type Scale = NonNullable<IndexManifest["scale"]>;

/** As in a study. */
export const DEFAULT_SCALE: Scale = { mpp: 0.5, size: 256 };
const MIN_TISSUE = 0.25;
const MAX_IMAGE_PIXELS = 2048 ** 2;
const MAX_REGION_GRID = 4;

/** Anything smaller is taken whole, as one patch. */
export function isSlide(image: Slide): boolean {
  return areaOf(image) > MAX_IMAGE_PIXELS;
}

/** The given encoder, or else the index's own. */
export function encoderOptionsFor(
  manifest: Pick<IndexManifest, "encoderChoice"> | undefined,
  options: EncoderOptions,
): EncoderOptions {
  return hasChoice(options)
    ? options
    : { device: options.device, threads: options.threads, ...manifest?.encoderChoice };
}

/** @throws {HistoloomError} if it is not the encoder that made the index. */
export async function openIndexEncoder(
  folder: string,
  manifest: IndexManifest,
  options: EncoderOptions,
): Promise<Encoder> {
  const encoder = await openEncoder(encoderOptionsFor(manifest, options));
  if (encoder.identity.id !== manifest.encoder.id) await encoder.close();
  checkEncoder(folder, manifest.encoder, encoder.identity);
  return encoder;
}

/** A file in the colours that an index's slides were given, if any. */
export async function stainedAs(slide: Slide, stain: StainTarget | undefined): Promise<Slide> {
  return stain ? normalisedView(slide, await fitSlideStain(slide, stain)) : slide;
}

export async function embedWhole(image: Slide, encoder: Encoder): Promise<Float32Array> {
  return (await encoder.encode([await image.readRegion({ ...boundsOf(image), rgb: true })])).data;
}

export async function tissuePatches(
  slide: Slide,
  scale: Scale,
): Promise<{ corners: readonly Point[]; side: number }> {
  const { corners, footprint } = planPatches(slide, (await findSlideTissue(slide)).tissue, {
    ...scale,
    minTissue: MIN_TISSUE,
  });
  return { corners, side: footprint };
}

/**
 * The mean over a grid of patches at the index's scale; a small region is one patch around its
 * middle. An index of images has no scale, so there the region itself is the image.
 */
export async function embedRegion(
  slide: Slide,
  region: Rect,
  scale: Scale | undefined,
  encoder: Encoder,
): Promise<Float32Array> {
  const rect = intersect(region, boundsOf(slide));
  if (!(areaOf(rect) > 0))
    throw new HistoloomError(
      "invalid-argument",
      `The region lies outside ${slide.name}, which has ${slide.width}×${slide.height} pixels.`,
    );
  if (scale === undefined) {
    const side = encoder.identity.inputSize;
    return (
      await encoder.encode([
        await slide.readResized(rect, { width: side, height: side }, { rgb: true }),
      ])
    ).data;
  }
  const side = Math.round((scale.size * scale.mpp) / slide.requireMpp());
  const startsAlong = (start: number, length: number): number[] => {
    const count = clamp(Math.round(length / side), 1, MAX_REGION_GRID);
    return range(count).map((i) => Math.round(start + ((i + 0.5) * length) / count - side / 2));
  };
  const corners = startsAlong(rect.y, rect.height).flatMap((y) =>
    startsAlong(rect.x, rect.width).map((x): Point => [x, y]),
  );
  const patches = await embedPatches(slide, { corners, side }, scale.size, encoder);
  return new Float32Array(fitScaling(patches.map(({ vector }) => vector)).means);
}
