// The examples that the nuclei network learns from. The trainer's workers load this module.

import { sum } from "../core/numbers.ts";
import type { Random } from "../core/random.ts";
import type { RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import {
  jitterContrast,
  jitterFocus,
  jitterStain,
  randomView,
  viewImage,
  viewLabels,
} from "../imaging/augment.ts";
import type { Dataset } from "../nn/training/sampler.ts";
import { type LabelledImage, readLabelled } from "./labelled.ts";
import { NETWORK_MPP } from "./network.ts";
import { targetsOf } from "./targets.ts";

export interface TrainingSet {
  readonly images: readonly LabelledImage[];
  readonly mpp: number;
}

export const CROP_SIDE = 128;

const ZOOM = [0.6, 1.3] as const;
const GLASS = 240;

/** What would make the brightest hundredth of each channel as bright as glass. A microscope's camera leaves it grey. */
function whiteBalanceOf({ data }: RgbImage): number[] {
  return [0, 1, 2].map((channel) => {
    const sample = Uint8Array.from(
      { length: Math.ceil(data.length / 51) },
      (_, i) => data[51 * i + channel],
    ).sort();
    return Math.max(1, GLASS / Math.max(1, sample[Math.floor(0.99 * sample.length)]));
  });
}

function recolour(pixels: Tensor, balance: readonly number[], random: Random): void {
  const area = pixels.data.length / 3;
  const extent = Math.min(1, random.uniform(0, 2));
  for (const [channel, gain] of balance.entries()) {
    const factor = gain ** extent;
    for (let i = channel * area; i < (channel + 1) * area; i++) pixels.data[i] *= factor;
  }
  jitterFocus(pixels, { blur: 0.8, sharpen: 1.5, noise: 0.02 }, random);
  jitterContrast(pixels, [0.75, 1.5], random);
  jitterStain(pixels, { gain: [0.6, 1.9], mixing: random.uniform(0.02, 0.2) }, random);
}

export default async function nucleiDataset(sets: readonly TrainingSet[]): Promise<Dataset> {
  const fields: (Awaited<ReturnType<typeof readLabelled>> & { zoom: number; balance: number[] })[] =
    [];
  const weights: number[] = [];
  for (const { images, mpp } of sets) {
    const merits: number[] = [];
    for (const labelled of images) {
      const field = await readLabelled(labelled);
      fields.push({ ...field, zoom: mpp / NETWORK_MPP, balance: whiteBalanceOf(field.image) });
      merits.push(Math.sqrt(new Set(field.instances.data).size));
    }
    // Sets are drawn equally, and within one the crowded fields more often: they are the hard ones.
    weights.push(...merits.map((merit) => merit / sum(merits)));
  }
  return {
    size: fields.length,
    weights,
    example(index, random) {
      const { image, instances, zoom, balance } = fields[index];
      const turns = random.integer(2) === 0 ? "any" : "quarters";
      const view = randomView(
        image,
        { side: CROP_SIDE, zoom: [zoom * ZOOM[0], zoom * ZOOM[1]], turns },
        random,
      );
      const pixels = viewImage(image, view);
      recolour(pixels, balance, random);
      return {
        image: pixels,
        ...targetsOf({
          data: viewLabels(instances, view).data,
          width: CROP_SIDE,
          height: CROP_SIDE,
        }),
      };
    },
  };
}
