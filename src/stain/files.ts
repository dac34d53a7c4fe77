// Normalises images and slides, from files to files.

import { join } from "node:path";
import { checkInteger } from "../core/checks.ts";
import { mapInOrder } from "../core/concurrency.ts";
import { HistoloomError } from "../core/errors.ts";
import { boundsOf } from "../core/geometry.ts";
import { LIMITS } from "../core/limits.ts";
import { sum } from "../core/numbers.ts";
import { encodeImage, imageFormatOf } from "../formats/images.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import { type FileFailure, failureOf } from "../sources/batch.ts";
import { withSlide } from "../sources/open.ts";
import { writePyramid } from "../sources/pyramid/write.ts";
import type { Slide } from "../sources/slide.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { displayNameOf, readBytes } from "../storage/locations.ts";
import type { StainFit, StainMethod, StainOptions, StainTarget } from "./methods.ts";
import { fitSample, fitStain, normaliseImage } from "./normalise.ts";
import { type Job, planOutputs, withoutExtension } from "./outputs.ts";
import { fitSlideStain, normalisedView, type SlideFitOptions } from "./slides.ts";
import { isWholeSlide, sampleLocation, stainTarget } from "./target.ts";

/** Decoding and encoding run off this thread, so a few images overlap. */
const IMAGES_AT_ONCE = 4;

export interface NormaliseOptions extends StainOptions, DeviceOptions, SlideFitOptions {
  /** A slide, image or folder to fit once for all inputs, such as the slide that they were cut from. */
  readonly source?: string;
  /** Of JPEG: 95 for an image, and 90 for a slide's tiles. */
  readonly quality?: number;
  /** Of a slide's tiles. Default `jpeg`. */
  readonly compression?: "jpeg" | "deflate";
  onProgress?(share: number): void;
}

export interface NormalisedFile {
  readonly input: string;
  readonly output: string;
  /** If present, why its colours are unchanged. */
  readonly notice?: string;
}

export interface NormalisedFiles {
  readonly method: StainMethod;
  readonly files: readonly NormalisedFile[];
  readonly failures: readonly FileFailure[];
}

interface Work extends NormaliseOptions {
  readonly folder: string;
  readonly look: StainTarget;
  readonly sharedFit: StainFit | undefined;
}

type Written = Omit<NormalisedFile, "input">;

const tiffNameOf = (name: string): string =>
  imageFormatOf(name) === "tiff" ? name : `${withoutExtension(name)}.tif`;

async function writeSlide(slide: Slide, { name }: Job, work: Work): Promise<Written> {
  const { compression, quality, signal, onProgress } = work;
  const fit = work.sharedFit ?? (await fitSlideStain(slide, work.look, work));
  const [view, output] = [
    await normalisedView(slide, fit, work),
    join(work.folder, tiffNameOf(name)),
  ];
  const { width, height, mpp } = slide;
  await writePyramid(
    output,
    {
      width,
      height,
      mpp,
      channels: 3,
      sampleType: "uint8",
      read: (rect) => view.readLevel(0, rect, { rgb: true }),
    },
    { compression, quality, signal, onProgress: (done, total) => onProgress?.(done / total) },
  );
  return { output, notice: fit.notice };
}

async function writeFile(slide: Slide, job: Job, work: Work): Promise<Written> {
  const format = imageFormatOf(job.name);
  if (format === undefined || isWholeSlide(slide)) return writeSlide(slide, job, work);
  const image = await slide.readRegion({ ...boundsOf(slide), rgb: true });
  const fit = work.sharedFit ?? fitStain(image, work.look);
  const output = join(work.folder, job.name);
  // Encoding a JPEG again would change it.
  const bytes = fit.notice
    ? await readBytes(job.input, LIMITS.regionBytes)
    : await encodeImage(await normaliseImage(image, fit, work), format, {
        quality: work.quality,
        mpp: slide.mpp,
      });
  await writeAtomically(output, bytes);
  return { output, notice: fit.notice };
}

async function fitSource(source: string, target: StainTarget): Promise<StainFit> {
  const fit = fitSample(await sampleLocation(source), target);
  if (!fit.notice) return fit;
  const message = `${displayNameOf(source)} cannot be the source: ${fit.notice}. Leave it out to fit each input alone.`;
  throw new HistoloomError("invalid-argument", message);
}

/**
 * Writes each image under its own name and subfolder, and each slide as a pyramidal TIFF. Each is
 * fitted alone, so none depends on the others, and one bad file stops no other.
 */
export async function normaliseFiles(
  inputs: readonly string[],
  folder: string,
  options: NormaliseOptions = {},
): Promise<NormalisedFiles> {
  checkInteger("quality", options.quality ?? 1, 1, 100);
  const jobs = await planOutputs(inputs, folder, (name) =>
    imageFormatOf(name) ? name : tiffNameOf(name),
  );
  const look = await stainTarget(options);
  const sharedFit =
    options.source === undefined ? undefined : await fitSource(options.source, look);
  const underWay = new Map<Job, number>();
  const [files, failures]: [NormalisedFile[], FileFailure[]] = [[], []];
  async function attempt(job: Job): Promise<NormalisedFile | FileFailure> {
    options.signal?.throwIfAborted();
    const onProgress = (share: number): void => {
      underWay.set(job, share);
      options.onProgress?.((files.length + failures.length + sum(underWay.values())) / jobs.length);
    };
    const work = { ...options, folder, look, sharedFit, onProgress };
    return withSlide(job.input, {}, (slide) => writeFile(slide, job, work))
      .then((written) => ({ input: displayNameOf(job.input), ...written }))
      .catch((error) => failureOf(job.input, error))
      .finally(() => underWay.delete(job));
  }
  const mayHoldSlides = jobs.some(({ name }) => (imageFormatOf(name) ?? "tiff") === "tiff");
  for await (const outcome of mapInOrder(jobs, mayHoldSlides ? 1 : IMAGES_AT_ONCE, attempt)) {
    if ("error" in outcome) failures.push(outcome);
    else files.push(outcome);
    options.onProgress?.((files.length + failures.length) / jobs.length);
  }
  return { method: look.method, files, failures };
}
