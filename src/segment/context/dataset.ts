// Patches as examples. The trainer's workers load this module.

import type { Random } from "../../core/random.ts";
import { type ColourJitter, jitterColour } from "../../imaging/colour-jitter.ts";
import type { Dataset } from "../../nn/training/sampler.ts";
import { planesFrom } from "../pixels.ts";
import type { Patch } from "./cohort.ts";
import { PatchReader, type Reading } from "./patch-reader.ts";
import { draw, drawPatches, type Sampling } from "./sampling.ts";

/** Its label is the merged class. */
export interface Example extends Patch {
  /** The position of its slide in the part. */
  readonly slide: number;
}

export interface PatchData {
  readonly examples: readonly Example[];
  readonly reading: Reading;
  readonly withFractions: boolean;
  /** With it, an epoch is a fresh draw of `size` examples. */
  readonly epoch?: { readonly sampling: Sampling; readonly size: number };
  readonly jitter?: ColourJitter;
}

export default function patchDataset(
  { examples, reading, withFractions, epoch, jitter }: PatchData,
  reader: PatchReader = new PatchReader(reading),
): Dataset {
  const numbered = examples.map(({ slide, label }, index) => ({ slide, label, index }));
  return {
    size: epoch?.size ?? examples.length,
    drawEpoch:
      epoch &&
      ((random: Random): number[] =>
        draw(drawPatches(numbered, epoch.sampling, random), epoch.size, random).map(
          ({ index }) => index,
        )),
    async example(index, random) {
      const patch = examples[index];
      const [pixels, labels, fractions] = await Promise.all([
        reader.pixels(patch),
        reader.labels(patch),
        withFractions && reader.fractions(patch),
      ]);
      const images = planesFrom(pixels, reading.side);
      if (jitter) jitterColour(images, jitter, random);
      return {
        images,
        labels,
        example: { data: Int32Array.of(index), shape: [] },
        ...(fractions && { fractions }),
      };
    },
  };
}
