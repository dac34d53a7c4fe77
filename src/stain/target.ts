// From what a user names to a target: a model, a saved profile, or tissue to take one from.

import { z } from "zod";
import { checkChoice } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf, intersect } from "../core/geometry.ts";
import type { RgbImage } from "../core/raster.ts";
import { readDocument } from "../formats/documents.ts";
import { findImages } from "../sources/image-files.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { writeJson } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import { learnedTarget } from "./learned/model.ts";
import {
  DEFAULT_METHOD,
  type InstantMethod,
  isLearned,
  STAIN_METHODS,
  type StainOptions,
  type StainProfile,
  type StainTarget,
} from "./methods.ts";
import { areDistinct, profileOf } from "./profiles.ts";
import { ONE_STAIN_NOTICE, type StainSample, sampleStains, spreadIndex } from "./sample.ts";
import { sampleSlide } from "./slides.ts";

const FORMAT_VERSION = 1;
const MAX_POOLED_IMAGES = 256;
const MAX_POOLED_SIDE = 512;
const MAX_IMAGE_PIXELS = 4096 ** 2;

/** Fitted on tiles of two Radboud slides of CAMELYON16 (CC0). */
const BUILT_IN: Readonly<Record<InstantMethod, StainProfile>> = {
  macenko: {
    method: "macenko",
    stains: [
      [0.5033, 0.7511, 0.4272],
      [0.044, 0.7519, 0.6578],
    ],
    peaks: [2.8687, 0.6615],
  },
  vahadane: {
    method: "vahadane",
    stains: [
      [0.4817, 0.7573, 0.441],
      [0.2906, 0.7758, 0.56],
    ],
    peaks: [3.0755, 1.271],
  },
  reinhard: {
    method: "reinhard",
    means: [57.454, 27.0213, -7.485],
    deviations: [17.4609, 5.6202, 6.119],
  },
};

const positive = z.number().positive();
const vector = z.tuple([z.number(), z.number(), z.number()]);
const SAVED_PROFILE = z.intersection(
  z.object({
    formatVersion: z.literal(FORMAT_VERSION, "expected 1; a later one needs a newer Histoloom"),
  }),
  z.discriminatedUnion("method", [
    z.object({
      method: z.literal("reinhard"),
      means: vector,
      deviations: z.tuple([positive, positive, positive]),
    }),
    z.object({
      method: z.enum(["macenko", "vahadane"]),
      stains: z.tuple([vector, vector]).refine(areDistinct, "expected two different stains"),
      peaks: z.tuple([positive, positive]),
    }),
  ]),
);

/** Whether it is read by tiles and fitted on its tissue. Anything else is an image, and is read whole. */
export function isWholeSlide(slide: Slide): boolean {
  return slide.levels.length > 1 || areaOf(slide) > MAX_IMAGE_PIXELS;
}

function readMiddle(slide: Slide): Promise<RgbImage> {
  const [x, y] = [slide.width, slide.height].map((size) => (size - MAX_POOLED_SIDE) >> 1);
  const square = { x, y, width: MAX_POOLED_SIDE, height: MAX_POOLED_SIDE };
  return slide.readRegion({ ...intersect(square, boundsOf(slide)), rgb: true });
}

/** @param location An image, a slide, or a folder of patches, which are pooled. */
export async function sampleLocation(location: string): Promise<StainSample> {
  const files = await findImages([location]);
  if (files.length === 1) {
    return withSlide(files[0], {}, async (slide) =>
      isWholeSlide(slide)
        ? sampleSlide(slide)
        : sampleStains([await slide.readRegion({ ...boundsOf(slide), rgb: true })]),
    );
  }
  const count = Math.min(MAX_POOLED_IMAGES, files.length);
  const images: RgbImage[] = [];
  for (let i = 0; i < count; i++)
    images.push(await withSlide(files[spreadIndex(i, files.length / count)], {}, readMiddle));
  return sampleStains(images);
}

function misuse(message: string): HistoloomError {
  return new HistoloomError("invalid-argument", message);
}

async function readProfile(location: string, method?: InstantMethod): Promise<StainProfile> {
  const { formatVersion: _, ...profile } = await readDocument(
    location,
    SAVED_PROFILE,
    "a stain target",
  );
  if (profile.method === (method ?? profile.method)) return profile;
  throw misuse(
    `${displayNameOf(location)} is a target for ${profile.method}, not ${method}. Leave the method out, or fit the target again.`,
  );
}

export function saveStainTarget(path: string, profile: StainProfile): Promise<void> {
  return writeJson(path, { formatVersion: FORMAT_VERSION, ...profile });
}

/** Reads or fits the look to normalise to. Do it once, and fit each slide or image to the result. */
export async function stainTarget({
  method,
  target,
  model,
}: StainOptions = {}): Promise<StainTarget> {
  checkChoice("The stain method", method ?? DEFAULT_METHOD, STAIN_METHODS);
  if (model !== undefined) {
    if (method === undefined || isLearned(method)) return learnedTarget(model, method);
    throw misuse(`${method} takes a target image, not a model. Leave out the one or the other.`);
  }
  if (method && isLearned(method)) {
    throw misuse(
      `${method} needs a model, which holds its target's look. Make one with histoloom stain train <patches> -o <model> --method ${method} --small.`,
    );
  }
  if (target === undefined) return BUILT_IN[method ?? DEFAULT_METHOD];
  if (/\.json$/i.test(displayNameOf(target))) return readProfile(target, method);
  const sample = await sampleLocation(target);
  const profile = profileOf(sample, method ?? DEFAULT_METHOD);
  if (profile) return profile;
  throw misuse(
    `${displayNameOf(target)} cannot be a stain target: ${sample.notice ?? ONE_STAIN_NOTICE}. Choose tissue with both nuclei and cytoplasm.`,
  );
}
