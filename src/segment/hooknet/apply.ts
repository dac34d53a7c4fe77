// HookNet on whole slides, with its own parameter file and its own outputs.

import { join } from "node:path";
import { stringify } from "yaml";
import { boundsOf, reducedSize } from "../../core/geometry.ts";
import { crop, type Mask } from "../../core/raster.ts";
import type { DeviceOptions } from "../../nn/devices.ts";
import { readSlideMask } from "../../patches/masks.ts";
import { failureOf } from "../../sources/batch.ts";
import { findImages } from "../../sources/image-files.ts";
import { slideNameOf, withSlide } from "../../sources/open.ts";
import type { Slide } from "../../sources/slide.ts";
import { writeAtomically } from "../../storage/atomic.ts";
import { displayNameOf } from "../../storage/locations.ts";
import { type ModelCard, readModelFile } from "../card.ts";
import { writeLabelPyramid } from "../label-pyramid.ts";
import { findRegion, labelSlide } from "../label-slide.ts";
import { hookNetInference } from "../labellers.ts";
import { type SlideModel, withSlideModel } from "../model.ts";
import { checkHookNet, type HookNetSpec } from "../networks/hooknet.ts";
import { idsOf, type Segmented } from "../outputs.ts";
import { findPairs } from "../pairs.ts";
import { checkDistinctIds } from "../predict.ts";
import { invalidSetting, readSettings, type SettingsSource } from "../settings.ts";
import { extentAt } from "../slides.ts";
import { APPLYING_KEYS } from "./config.ts";

export interface HookNetApplyOptions extends DeviceOptions {
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export type HookNetResult = { readonly input: string } & (
  | { readonly prediction: string; readonly score?: Readonly<Record<number, number>> }
  | { readonly error: string }
);

const SCORE_DOWNSAMPLE = 32;
const RATIO_TOLERANCE = 0.05;

/** @param ratio The slide's pixels along one of the mask's. At 0 the mask is stretched over the slide. */
async function readRegion(location: string, slide: Slide, ratio: number): Promise<Mask> {
  const mask = await readSlideMask(location, slide);
  if (ratio === 0) return mask;
  const { width } = await withSlide(location, {}, async (stored) => stored);
  if (Math.abs((width * ratio) / slide.width - 1) > RATIO_TOLERANCE)
    throw invalidSetting(
      `mask_ratio is ${ratio}, but ${slide.name} is ${(slide.width / width).toFixed(1)} times as wide as its mask.`,
    );
  return crop(mask, boundsOf(reducedSize(slide, (ratio * width) / mask.width)));
}

/** The pixels of each value. */
function scoreOf({ slide, map, classes }: Segmented): Record<number, number> {
  const downsample = SCORE_DOWNSAMPLE * map.downsample;
  const score: Record<number, number> = {};
  for (const value of map.readWhole(extentAt(slide, downsample), downsample, idsOf(classes)).data)
    score[value] = (score[value] ?? 0) + 1;
  return score;
}

/** The model keeps its own layers, but may be run on larger tiles or at another scale. */
function adapt(
  card: ModelCard,
  side: number | undefined,
  resolutions: readonly number[] | undefined,
): ModelCard<HookNetSpec> {
  const own = card.network as HookNetSpec;
  const network = {
    ...own,
    side: side ?? own.side,
    contextRatio: resolutions ? resolutions[1] / resolutions[0] : own.contextRatio,
  };
  checkHookNet(network);
  return { ...card, network, mpp: resolutions?.[0] ?? card.mpp };
}

/** Writes `<slide>_hooknet.tif` at the target's resolution. One bad slide stops no other. */
export async function applyHookNet(
  source: SettingsSource,
  options: HookNetApplyOptions = {},
): Promise<HookNetResult[]> {
  const config = await readSettings(source, APPLYING_KEYS);
  const { card, weights } = await readModelFile(config.weights_path);
  if (card.network.kind !== "hooknet")
    throw invalidSetting(`${config.weights_path} is no HookNet. Use segment predict.`);
  const pairs = config.mask_path
    ? await findPairs(config.image_path, config.mask_path)
    : (await findImages([config.image_path])).map((image) => ({ image, truth: undefined }));
  checkDistinctIds(pairs.map(({ image }) => ({ id: slideNameOf(image), location: image })));
  const side = config.input_shape?.[0];
  const file = { card: adapt(card, side, config.resolutions), weights };
  const inference = hookNetInference(
    file.card.network,
    card.classes.length,
    side ? [side] : undefined,
  );
  const labelAll = async (model: SlideModel): Promise<HookNetResult[]> => {
    const results: HookNetResult[] = [];
    for (const { image, truth: mask } of pairs) {
      const stem = join(config.output_path, slideNameOf(image));
      const prediction = `${stem}_hooknet.tif`;
      const outcome = await withSlide(image, { mpp: config.mpp }, async (slide) => {
        slide.requireMpp();
        const labeller = model.labellerFor(slide);
        const map = await labelSlide(slide, labeller, {
          downsample: labeller.downsample,
          region: await (mask ? readRegion(mask, slide, config.mask_ratio) : findRegion(slide)),
          signal: options.signal,
          onProgress: (share) => options.onProgress?.((results.length + share) / pairs.length),
        });
        const segmented = { slide, map, classes: model.classes };
        await writeLabelPyramid(prediction, segmented, map.downsample, { signal: options.signal });
        if (!config.calc_score) return { prediction };
        const score = scoreOf(segmented);
        const counts = new Map(
          Object.entries(score).map(([value, count]) => [Number(value), count]),
        );
        const record = {
          image_path: slide.name,
          mask_path: mask ? displayNameOf(mask) : null,
          prediction_path: prediction,
          score: counts,
        };
        await writeAtomically(`${stem}_output.yml`, stringify(record));
        return { prediction, score };
      }).catch((error) => failureOf(image, error));
      results.push({ input: displayNameOf(image), ...outcome });
    }
    return results;
  };
  return withSlideModel(file, { threads: config.cpus, ...options }, labelAll, inference);
}
