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
import { downsampleFor } from "./slides.ts";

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

/** Loads a model for the duration of `work`. */
export async function withSlideModel<T>(
  { card, weights, folder }: ModelFile,
  options: SlideModelOptions,
  work: (model: SlideModel) => Promise<T>,
  inference: Inference = inferenceOf(card),
): Promise<T> {
  const choice = await chooseDevice(options.device);
  const mayRound = !options.float && choice.device === "cpu" && folder !== undefined;
  const int8 = mayRound ? await readInt8Copy(folder, weights) : undefined;
  const programs: (Runner & Pick<Program, "close">)[] = [];
  try {
    for (const [i, network] of inference.networks.entries()) {
      const loading =
        i === 0 && int8 ? openSession(int8, options) : loadNetwork(network, weights, options);
      programs.push(await loading);
    }
    return await work({
      ...choice,
      classes: card.classes,
      labellerFor: (slide) => inference.labeller(programs, slide, downsampleFor(card, slide)),
    });
  } finally {
    await Promise.all(programs.map((program) => program.close()));
  }
}
