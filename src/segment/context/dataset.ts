// Patches as examples. The trainer's workers load this module.

import type { Random } from "../../core/random.ts";
import type { RgbImage } from "../../core/raster.ts";
import type { Tensor } from "../../core/tensor.ts";
import { viewLabels } from "../../imaging/augment.ts";
import { type ColourJitter, jitterColour } from "../../imaging/colour-jitter.ts";
import type { Dataset } from "../../nn/training/sampler.ts";
import { readVicinityMask } from "../../patches/vicinity-files.ts";
import { readImage } from "../../sources/image-files.ts";
import { UNLABELLED } from "../classes.ts";
import { fitSquare, planesFrom } from "../pixels.ts";
import { fractionsOf, type Patch, type Positions } from "./cohort.ts";
import { draw, drawPatches, type Sampling } from "./sampling.ts";

/** Its label is the merged class. */
export interface Example extends Patch {
  /** The position of its slide in the part. */
  readonly slide: number;
}

export interface Reading {
  readonly side: number;
  readonly positions: Positions;
  readonly classes: number;
  readonly withFractions: boolean;
}

export interface PatchData {
  readonly examples: readonly Example[];
  readonly reading: Reading;
  /** With it, an epoch is a fresh draw of `size` examples. */
  readonly epoch?: { readonly sampling: Sampling; readonly size: number };
  readonly jitter?: ColourJitter;
}

export async function readPixels({ image }: Patch, side: number): Promise<RgbImage> {
  return fitSquare(await readImage(image), side);
}

/** side × side, of the classes' positions. */
export async function readPositions(
  { mask }: Patch,
  { side, positions }: Reading,
): Promise<Tensor<Int32Array>> {
  const stored = await readVicinityMask(mask);
  const [across, down] = [stored.width / side, stored.height / side];
  const labels = viewLabels(stored, {
    side,
    origin: [(across - 1) / 2, (down - 1) / 2],
    across: [across, 0],
    down: [0, down],
  });
  for (let i = 0; i < labels.data.length; i++)
    labels.data[i] = positions[labels.data[i]] ?? UNLABELLED;
  return labels;
}

export default function patchDataset({ examples, reading, epoch, jitter }: PatchData): Dataset {
  const { side, positions, classes } = reading;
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
      const images = planesFrom(await readImage(patch.image), side);
      if (jitter) jitterColour(images, jitter, random);
      return {
        images,
        labels: await readPositions(patch, reading),
        example: { data: Int32Array.of(index), shape: [] },
        ...(reading.withFractions && {
          fractions: { data: await fractionsOf(patch, positions, classes), shape: [classes] },
        }),
      };
    },
  };
}
