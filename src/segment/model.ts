import { checkInteger, checkPositive } from "../core/checks.ts";
import { lazy } from "../core/lazy.ts";
import { chooseDevice, type DeviceChoice, type DeviceOptions } from "../nn/devices.ts";
import { loadNetwork } from "../nn/network.ts";
import type { Program } from "../nn/program.ts";
import { openSession } from "../nn/session.ts";
import type { Slide } from "../sources/slide.ts";
import type { ModelCard, ModelFile } from "./card.ts";
import type { TissueClass } from "./classes.ts";
import { readInt8Copy } from "./int8-copy.ts";
import type { Labeller } from "./label-slide.ts";
import {
  compactInference,
  hookNetInference,
  type Inference,
  patchInference,
  type Runner,
} from "./labellers.ts";
import { downsampleFor, isImage, type Scale } from "./slides.ts";

/** Whatever gives each place of a slide a class. */
export interface SlideModel extends DeviceChoice {
  readonly classes: readonly TissueClass[];
  labellerFor(slide: Slide): Labeller;
  /** Writes any files of its own about the slide just labelled, and lists them. */
  writeDetails?(stem: string): Promise<string[]>;
}

export interface SlideModelOptions extends DeviceOptions {
  /** Segment slides in float32, and not with a fitted model's copy in 8 bits. */
  readonly float?: boolean;
  /** Microns per pixel of the training's images, if the model does not know it. */
  readonly trainingMpp?: number;
  onWarning?(warning: string): void;
}

function inferenceOf({ network, classes: { length } }: ModelCard): Inference {
  switch (network.kind) {
    case "compact":
      return compactInference(network, length);
    case "encoder-decoder":
      return patchInference(network, length);
    case "hooknet":
      return hookNetInference(network, length);
  }
}

/** A slide has its own scale, which only microns can relate to the training's. */
function doubtAbout({ mpp }: Scale, slide: Slide): string | undefined {
  if (isImage(slide) || (mpp !== undefined && slide.mpp !== undefined)) return undefined;
  return mpp === undefined
    ? "The training's images recorded no pixel size, so slides are taken to have their scale. If not, give theirs as --training-mpp."
    : "Slides that record no pixel size are taken to have the training's. If not, give theirs as --mpp.";
}

/** Lends a model for the duration of `work`. Each of its networks is loaded when it is first run. */
export async function withSlideModel<T>(
  { card, weights, folder }: ModelFile,
  options: SlideModelOptions,
  work: (model: SlideModel) => Promise<T>,
  inference: Inference = inferenceOf(card),
): Promise<T> {
  const { trainingMpp, threads = 1 } = options;
  checkPositive("trainingMpp", trainingMpp ?? 1);
  checkInteger("threads", threads, 1);
  const scale = trainingMpp ? { ...card, mpp: trainingMpp * card.downsample } : card;
  const choice = await chooseDevice(options.device);
  const mayRound = !options.float && choice.device === "cpu" && folder !== undefined;
  const loaded: Pick<Program, "close">[] = [];
  const runners = inference.networks.map((network, i): Runner => {
    const load = lazy(async () => {
      const int8 = i === 0 && mayRound && (await readInt8Copy(folder, weights));
      const program = await (int8
        ? openSession(int8, options)
        : loadNetwork(network, weights, options));
      loaded.push(program);
      return program;
    });
    return { run: async (inputs) => (await load()).run(inputs) };
  });
  let hasWarned = false;
  function labellerFor(slide: Slide): Labeller {
    const doubt = doubtAbout(scale, slide);
    if (doubt && !hasWarned) options.onWarning?.(doubt);
    hasWarned ||= doubt !== undefined;
    return inference.labeller(runners, slide, downsampleFor(scale, slide));
  }
  try {
    return await work({ ...choice, classes: card.classes, labellerFor });
  } finally {
    await Promise.all(loaded.map((program) => program.close()));
  }
}
