// Concentric pairs, drawn from slides so that each class is at the centre equally often. The
// trainer's workers load this module.

import { LRUCache } from "lru-cache";
import type { Point } from "../../core/geometry.ts";
import { Random } from "../../core/random.ts";
import { randomView, type View, viewImage, viewLabels } from "../../imaging/augment.ts";
import type { Tensors } from "../../nn/session.ts";
import type { Dataset } from "../../nn/training/sampler.ts";
import { openSlide } from "../../sources/open.ts";
import type { Slide } from "../../sources/slide.ts";
import { type Coding, encodeClasses } from "../classes.ts";
import type { LabelledSlide } from "../labelled-set.ts";
import type { Truth } from "../mask-file.ts";
import { type HookNetSpec, outputSideOf } from "../networks/hooknet.ts";
import { downsampleFor, type Scale, windowAround } from "../slides.ts";
import { openTruth } from "../truth.ts";

export interface PairData {
  readonly slides: readonly LabelledSlide[];
  readonly coding: Coding;
  readonly network: HookNetSpec;
  readonly scale: Scale;
  readonly size: number;
}

const OPEN = { slides: 64, cacheBytes: 8 * 2 ** 20 };

export default function pairDataset({ slides, coding, network, scale, size }: PairData): Dataset {
  const output = outputSideOf(network);
  const holders = slides[0].presence
    .map((_, label) =>
      slides
        .map((slide) => ({ slide, points: slide.presence[label].points }))
        .filter(({ points }) => points.length > 0),
    )
    .filter(({ length }) => length > 0);
  const opened = new LRUCache<LabelledSlide, [Slide, Truth]>({
    max: OPEN.slides,
    async fetchMethod({ image, truth, mpp }) {
      const slide = await openSlide(image, { mpp, cacheBytes: OPEN.cacheBytes });
      return [slide, await openTruth(slide, truth, coding.painting)];
    },
    dispose: (parts) => Promise.allSettled(parts.map((part) => part.close())),
  });
  return {
    size,
    async example(index, random): Promise<Tensors> {
      const own = holders[index % holders.length];
      const { slide: source, points } = own[random.integer(own.length)];
      const [slide, truth] = await opened.forceFetch(source);
      const fine = downsampleFor(scale, slide);
      const [x, y] = points[random.integer(points.length)].map(
        (place) => place + (random.uniform(-1, 1) * output * fine) / 4,
      );
      const centre: Point = [x, y];
      // One turn and flip for all four pictures.
      const seed = random.integer(2 ** 31);
      const turned = (side: number): View =>
        randomView({ width: side, height: side }, { side }, new Random(seed));
      const read = async (name: string, downsample: number): Promise<Tensors> => {
        const pixels = await slide.readScaled(
          downsample,
          windowAround(centre, downsample, network.side),
          { rgb: true },
        );
        const labels = await truth.read(downsample, windowAround(centre, downsample, output));
        return {
          [name]: viewImage(pixels, turned(network.side)),
          [`${name}Labels`]: viewLabels(encodeClasses(labels, coding), turned(output)),
        };
      };
      return {
        ...(await read("target", fine)),
        ...(await read("context", fine * network.contextRatio)),
      };
    },
  };
}
