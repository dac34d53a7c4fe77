// With a stain target, the encoder and the nuclei model see a slide in the target's colours.

import type { Slide } from "../sources/slide.ts";
import type { StainFit } from "../stain/methods.ts";
import { fitSlideStain, normalisedView } from "../stain/slides.ts";
import type { StepContext } from "./step.ts";

/** Made once for a step, and sent along with each piece. */
export async function stainFitOf({ slide, settings }: StepContext): Promise<StainFit | undefined> {
  return settings.stain && fitSlideStain(slide, settings.stain, settings);
}

export async function asModelsSee(slide: Slide, fit: StainFit | undefined): Promise<Slide> {
  return fit ? normalisedView(slide, fit, { threads: 1 }) : slide;
}
