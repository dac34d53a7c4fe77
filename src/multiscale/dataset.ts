// Tuples of patches as examples. The trainer's workers load this module.

import { LRUCache } from "lru-cache";
import { groupBy } from "../core/groups.ts";
import type { Random } from "../core/random.ts";
import { crop, type RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import {
  jitterContrast,
  jitterFocus,
  jitterStain,
  randomView,
  viewImage,
} from "../imaging/augment.ts";
import { type HsvShift, shiftHsv } from "../imaging/colour-jitter.ts";
import type { Dataset } from "../nn/training/sampler.ts";
import { fitSquare, planesFrom } from "../segment/pixels.ts";
import { readImage } from "../sources/image-files.ts";
import type { NetworkCard } from "./card.ts";
import type { Tuple } from "./tables.ts";

export interface TupleData {
  readonly tuples: readonly Tuple[];
  readonly card: Pick<NetworkCard, "task" | "side" | "magnifications">;
  /** Balances the labels, and augments. */
  readonly isTraining: boolean;
}

const CACHE_BYTES = 256 * 2 ** 20;

/** In OpenCV's units, as published. */
function drawShift(random: Random): HsvShift {
  return {
    hue: random.uniform(-15, 8) / 180,
    saturation: random.uniform(-30, 20) / 255,
    value: random.uniform(-15, 15) / 255,
  };
}

/** The middle of a patch, as if taken somewhere up to the next larger magnification, and that magnification. */
export function magnify(
  image: RgbImage,
  own: number,
  listed: readonly number[],
  random: Random,
): [RgbImage, number] {
  const wanted = random.uniform(own, listed.findLast((other) => other > own) ?? own);
  const [width, height] = [image.width, image.height].map((side) =>
    Math.floor(side * (own / wanted)),
  );
  const [x, y] = [(image.width - width) >> 1, (image.height - height) >> 1];
  return [crop(image, { x, y, width, height }), wanted];
}

/** A regressor would otherwise take a soft or pale scan for a high magnification. */
function varyScanner(planes: Tensor, random: Random): void {
  jitterFocus(planes, { blur: 1, sharpen: 1, noise: 0.01 }, random);
  jitterContrast(planes, [0.6, 1.5], random);
  jitterStain(planes, { gain: [0.5, 1.8], mixing: 0.08 }, random);
}

export default function tupleDataset({ tuples, card, isTraining }: TupleData): Dataset {
  const { side, task, magnifications } = card;
  const groups = groupBy(tuples, ({ labels }) => labels[0]);
  const cache = new LRUCache<string, RgbImage>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ data }) => data.length,
    fetchMethod: (path) => readImage(path),
  });
  return {
    size: tuples.length,
    weights: isTraining
      ? tuples.map(({ labels }) => 1 / (groups.get(labels[0]) as Tuple[]).length)
      : undefined,
    async example(index, random) {
      const images = await Promise.all(tuples[index].paths.map((path) => cache.forceFetch(path)));
      const labels = images.map((_, i) => tuples[index].labels[i] ?? tuples[index].labels[0]);
      if (isTraining && task === "regressor" && random.integer(2) === 0)
        [images[0], labels[0]] = magnify(images[0], labels[0], magnifications, random);
      // One draw for all scales, which must go on showing the same tissue.
      const view = randomView({ width: side, height: side }, { side }, random);
      const shift = random.integer(2) === 0 && drawShift(random);
      const planesOf = (image: RgbImage): Tensor => {
        if (!isTraining) return planesFrom(image, side);
        const planes = viewImage(fitSquare(image, side), view);
        if (shift) shiftHsv(planes, shift);
        if (task === "regressor") varyScanner(planes, random);
        return planes;
      };
      return {
        ...Object.fromEntries(images.map((image, branch) => [`images${branch}`, planesOf(image)])),
        labels: { data: Float32Array.from(labels), shape: [labels.length] },
      };
    },
  };
}
