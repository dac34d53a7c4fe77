import { HistoloomError } from "../core/errors.ts";
import { sum } from "../core/numbers.ts";
import type { Labels, RgbImage } from "../core/raster.ts";
import { findImages } from "../sources/image-files.ts";
import { findLabelled, readInstances, readLabelled, stemOf } from "./labelled.ts";
import { type InstanceScores, scoreInstances } from "./scores.ts";
import { type SegmenterOptions, withSegmenter } from "./segmenter.ts";

export interface NucleiEvalOptions extends SegmenterOptions {
  /** Microns per pixel of the images. Needed unless `predictions` are given. */
  readonly mpp?: number;
  /** A folder of label images, named as the set's images are, to score instead of segmenting. */
  readonly predictions?: string;
  /** The rows to score, of a table with that column. Default `val`. */
  readonly split?: string;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export interface NucleiEvaluation {
  /** Over the images. */
  readonly mean: InstanceScores;
  readonly images: readonly (InstanceScores & { readonly image: string })[];
}

type Predictor = (image: RgbImage, name: string) => Promise<Labels>;

async function scoreSet(
  set: string,
  predict: Predictor,
  options: NucleiEvalOptions,
): Promise<NucleiEvaluation> {
  const examples = await findLabelled(set, options.split ?? "val");
  const images: NucleiEvaluation["images"][number][] = [];
  for (const example of examples) {
    options.signal?.throwIfAborted();
    const { image, instances } = await readLabelled(example);
    images.push({
      image: stemOf(example.image),
      ...scoreInstances(instances, await predict(image, example.image)),
    });
    options.onProgress?.(images.length / examples.length);
  }
  const meanOf = (score: keyof InstanceScores): number =>
    sum(images.map((scores) => scores[score])) / images.length;
  return {
    mean: { dice: meanOf("dice"), aji: meanOf("aji"), pq: meanOf("pq"), f1: meanOf("f1") },
    images,
  };
}

/** Scores a segmenter, or saved predictions, against a set's instance masks. */
export async function evaluateNuclei(
  set: string,
  options: NucleiEvalOptions,
): Promise<NucleiEvaluation> {
  const { predictions, mpp } = options;
  if (predictions !== undefined) {
    const files = new Map((await findImages([predictions])).map((file) => [stemOf(file), file]));
    const read: Predictor = (image, name) => {
      const file = files.get(stemOf(name));
      if (file) return readInstances(file, { ...image, name });
      throw new HistoloomError(
        "not-found",
        `${predictions} has no labels for ${name}. Name them ${stemOf(name)}.labels.png.`,
      );
    };
    return scoreSet(set, read, options);
  }
  if (mpp === undefined)
    throw new HistoloomError("invalid-argument", "Give the images' microns per pixel with --mpp.");
  return withSegmenter(options, ({ segment }) =>
    scoreSet(set, async (image) => (await segment(image, { mpp })).labels, options),
  );
}
