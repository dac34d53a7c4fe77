// Concentric pairs, drawn from slides so that each class is at the centre equally often. The
// trainer's workers load this module.

import type { Point } from "../../core/geometry.ts";
import { Random } from "../../core/random.ts";
import { randomView, type View, viewImage, viewLabels } from "../../imaging/augment.ts";
import type { Tensors } from "../../nn/session.ts";
import type { Dataset } from "../../nn/training/sampler.ts";
import { openSlide } from "../../sources/open.ts";
import type { Slide } from "../../sources/slide.ts";
import { ResourcePool } from "../../storage/resource-pool.ts";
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

interface OpenPair {
  readonly slide: Slide;
  readonly truth: Truth;
  close(): Promise<void>;
}

const OPEN = { slides: 64, cacheBytes: 8 * 2 ** 20 };

async function openPair(source: LabelledSlide, { painting }: Coding): Promise<OpenPair> {
  const slide = await openSlide(source.image, { mpp: source.mpp, cacheBytes: OPEN.cacheBytes });
  const truth = await openTruth(slide, source.truth, painting);
  return { slide, truth, close: () => truth.close().finally(() => slide.close()) };
}

async function drawPair(
  { slide, truth }: OpenPair,
  points: readonly Point[],
  { coding, network, scale }: PairData,
  random: Random,
): Promise<Tensors> {
  const [output, fine] = [outputSideOf(network), downsampleFor(scale, slide)];
  const [x, y] = points[random.integer(points.length)].map(
    (place) => place + (random.uniform(-1, 1) * output * fine) / 4,
  );
  // One turn and flip for all four pictures.
  const seed = random.integer(2 ** 31);
  const turned = (side: number): View =>
    randomView({ width: side, height: side }, { side }, new Random(seed));
  async function read(name: string, downsample: number): Promise<Tensors> {
    const window = windowAround([x, y], downsample, network.side);
    const pixels = await slide.readScaled(downsample, window, { rgb: true });
    const labels = await truth.read(downsample, windowAround([x, y], downsample, output));
    return {
      [name]: viewImage(pixels, turned(network.side)),
      [`${name}Labels`]: viewLabels(encodeClasses(labels, coding), turned(output)),
    };
  }
  return {
    ...(await read("target", fine)),
    ...(await read("context", fine * network.contextRatio)),
  };
}

export default function pairDataset(data: PairData): Dataset & { close(): Promise<void> } {
  const { slides, coding, size } = data;
  const holders = slides[0].presence
    .map((_, label) =>
      slides
        .map((source) => ({ source, points: source.presence[label].points }))
        .filter(({ points }) => points.length > 0),
    )
    .filter(({ length }) => length > 0);
  const opened = new ResourcePool<OpenPair>(OPEN.slides);
  return {
    size,
    example(index, random) {
      const own = holders[index % holders.length];
      const { source, points } = own[random.integer(own.length)];
      return opened.use(
        source.image,
        () => openPair(source, coding),
        (pair) => drawPair(pair, points, data, random),
      );
    },
    close: () => opened.close(),
  };
}
