import type { DeviceChoice, DeviceOptions } from "../nn/devices.ts";
import { loadNetwork } from "../nn/network.ts";
import type { Program } from "../nn/program.ts";
import type { Slide } from "../sources/slide.ts";
import type { ModelCard, ModelFile } from "./card.ts";
import type { TissueClass } from "./classes.ts";
import type { Labeller } from "./label-slide.ts";
import { compactInference, hookNetInference, type Inference, patchInference } from "./labellers.ts";
import { downsampleFor } from "./slides.ts";

/** Whatever gives each place of a slide a class. */
export interface SlideModel extends DeviceChoice {
  readonly classes: readonly TissueClass[];
  labellerFor(slide: Slide): Labeller;
  /** Writes any files of its own about the slide just labelled, and lists them. */
  writeDetails?(stem: string): Promise<string[]>;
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
  { card, weights }: ModelFile,
  options: DeviceOptions,
  work: (model: SlideModel) => Promise<T>,
  inference: Inference = inferenceOf(card),
): Promise<T> {
  const programs: Program[] = [];
  try {
    for (const network of inference.networks)
      programs.push(await loadNetwork(network, weights, options));
    const [{ device, notice }] = programs;
    return await work({
      device,
      notice,
      classes: card.classes,
      labellerFor: (slide) => inference.labeller(programs, slide, downsampleFor(card, slide)),
    });
  } finally {
    await Promise.all(programs.map((program) => program.close()));
  }
}
