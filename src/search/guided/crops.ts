// The examples that the autoencoder learns from. The trainer's workers load this module.

import { boundsOf, type Rect, scaleRect } from "../../core/geometry.ts";
import { preprocess } from "../../encoders/encoder.ts";
import type { Dataset } from "../../nn/training/sampler.ts";
import { openSlide } from "../../sources/open.ts";
import type { Slide } from "../../sources/slide.ts";
import { ResourcePool } from "../../storage/resource-pool.ts";
import { SIGNED_PIXELS } from "./autoencoder.ts";
import { PATCH_SIDE } from "./signatures.ts";

export interface CropSource {
  /** Each is seen at a patch's size. Without a rectangle, it is the whole image. */
  readonly patches: readonly { readonly location: string; readonly rect?: Rect }[];
  readonly side: number;
}

const OPEN_SLIDES = 16;

export default function cropDataset({ patches, side }: CropSource): Dataset {
  const slides = new ResourcePool<Slide>(OPEN_SLIDES);
  return {
    size: patches.length,
    example(index, random) {
      const { location, rect } = patches[index];
      const [x, y] = [0, 1].map(() => random.integer(PATCH_SIDE - side + 1));
      return slides.use(
        location,
        () => openSlide(location),
        async (slide) => {
          const patch = rect ?? boundsOf(slide);
          const part = scaleRect(
            { x, y, width: side, height: side },
            patch.width / PATCH_SIDE,
            patch.height / PATCH_SIDE,
          );
          const crop = {
            x: patch.x + part.x,
            y: patch.y + part.y,
            width: part.width || 1,
            height: part.height || 1,
          };
          const pixels = await slide.readResized(
            crop,
            { width: side, height: side },
            { rgb: true },
          );
          return {
            images: {
              data: preprocess([pixels], { inputSize: side, ...SIGNED_PIXELS }).data,
              shape: [3, side, side],
            },
          };
        },
      );
    },
  };
}
