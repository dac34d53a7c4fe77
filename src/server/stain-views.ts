import { HistoloomError } from "../core/errors.ts";
import type { Slide } from "../sources/slide.ts";
import { INSTANT_METHODS, type InstantMethod, type StainFit } from "../stain/methods.ts";
import { fitSlideStain, normalisedView } from "../stain/slides.ts";
import { stainTarget } from "../stain/target.ts";
import type { Study } from "../study/study.ts";

/** A method with its built-in look, or what the study's run used. */
export type StainChoice = InstantMethod | "study";

export const STAIN_QUERY = { stain: { enum: [...INSTANT_METHODS, "study"] } } as const;

/** Fitting reads all over a slide, so it is done once while the slide is open. */
const fits = new WeakMap<Slide, Map<string, Promise<StainFit>>>();

export async function stainFitOf(
  slide: Slide,
  choice: StainChoice,
  study?: Study,
): Promise<StainFit> {
  const { stain, keepInk } = study?.manifest.settings ?? {};
  const target = choice === "study" ? stain : await stainTarget({ method: choice });
  if (target === undefined)
    throw new HistoloomError(
      "invalid-argument",
      "No run has normalised these slides. Name a method.",
    );
  const [known, key] = [fits.get(slide) ?? new Map(), JSON.stringify(target)];
  const fit = known.get(key) ?? fitSlideStain(slide, target, { keepInk });
  fits.set(slide, known.set(key, fit));
  fit.catch(() => known.delete(key));
  return fit;
}

export async function stainedView(
  slide: Slide,
  choice: StainChoice,
  study?: Study,
): Promise<Slide> {
  return normalisedView(slide, await stainFitOf(slide, choice, study), { threads: 1 });
}
