// The examples that the nuclei network learns from. The trainer's workers load this module.

import { sum } from "../core/numbers.ts";
import type { Random } from "../core/random.ts";
import type { Labels, RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import {
  jitterContrast,
  jitterFocus,
  jitterStain,
  randomView,
  type View,
  viewImage,
  viewLabels,
} from "../imaging/augment.ts";
import type { Dataset } from "../nn/training/sampler.ts";
import { clearChromatin } from "./chromatin.ts";
import { type LabelledImage, readLabelled } from "./labelled.ts";
import { NETWORK_MPP } from "./network.ts";
import { targetsOf } from "./targets.ts";

export interface TrainingSet {
  readonly images: readonly LabelledImage[];
  readonly mpp: number;
}

export const CROP_SIDE = 128;

const ZOOM = [0.65, 1.45] as const;
const GLASS = 240;
const VESICULAR_SHARE = 0.25;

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

function balanceWhite(pixels: Tensor, balance: readonly number[], random: Random): void {
  const area = pixels.data.length / 3;
  const extent = Math.min(1, random.uniform(0, 2));
  for (const [channel, gain] of balance.entries()) {
    const factor = gain ** extent;
    for (let i = channel * area; i < (channel + 1) * area; i++) pixels.data[i] *= factor;
  }
}

/** The best of a few views. Much of a field is bare stroma or fat, which is soon learned. */
function busiestView(instances: Labels, zoom: number, random: Random): View {
  const views = Array.from({ length: 1 + random.integer(5) }, () => {
    const turns = random.integer(2) === 0 ? "any" : "quarters";
    return randomView(
      instances,
      { side: CROP_SIDE, zoom: [zoom * ZOOM[0], zoom * ZOOM[1]], turns },
      random,
    );
  });
  const coverOf = ({ origin, across: [a, b], down: [c, d] }: View): number => {
    const sparse: View = {
      side: CROP_SIDE / 8,
      origin,
      across: [8 * a, 8 * b],
      down: [8 * c, 8 * d],
    };
    return viewLabels(instances, sparse).data.filter(Boolean).length;
  };
  const covers = views.map(coverOf);
  return views[covers.indexOf(Math.max(...covers))];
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
      const view = busiestView(instances, zoom, random);
      const pixels = viewImage(image, view);
      const labels = {
        data: viewLabels(instances, view).data,
        width: CROP_SIDE,
        height: CROP_SIDE,
      };
      balanceWhite(pixels, balance, random);
      if (random.uniform() < VESICULAR_SHARE) clearChromatin(pixels, labels, random);
      jitterFocus(pixels, { blur: 0.8, sharpen: 2, noise: 0.015 }, random);
      jitterContrast(pixels, [0.8, 1.6], random);
      jitterStain(pixels, { gain: [0.7, 2.2], mixing: random.uniform(0.02, 0.16) }, random);
      return { image: pixels, ...targetsOf(labels) };
    },
  };
}
