// Overlapping patches, embedded as the stored ones were, for a finer heatmap.

import { HistoloomError } from "../core/errors.ts";
import type { Mask } from "../core/raster.ts";
import { stackRows, type Tensor } from "../core/tensor.ts";
import { type Encoder, openEncoder } from "../encoders/encoder.ts";
import { type EncoderOptions, hasChoice } from "../encoders/options.ts";
import { embedPatches } from "../encoders/patches.ts";
import { planPatches } from "../patches/plan.ts";
import type { Slide } from "../sources/slide.ts";
import type { Ensemble } from "./experiment.ts";
import { checkMadeAlike } from "./provenance.ts";
import { type Grid, type Source, USUAL_SIDE } from "./source.ts";

export interface FinerEncoder {
  readonly encoder: Encoder;
  /** In the pixels that it takes. */
  readonly patchSize: number;
}

const MIN_TISSUE = 0.25;

/** The given encoder, or else the study's. */
export async function openFinerEncoder(
  source: Source,
  options: EncoderOptions,
): Promise<FinerEncoder> {
  const choice = hasChoice(options) ? options : source.encoder?.options;
  if (!choice)
    throw new HistoloomError(
      "invalid-argument",
      "An overlap needs the encoder that made the features. Give it with --encoder.",
    );
  return {
    encoder: await openEncoder({ ...choice, device: options.device, threads: options.threads }),
    patchSize: source.encoder?.patchSize ?? USUAL_SIDE,
  };
}

export function checkEncoderFits(
  { encoder: { identity } }: FinerEncoder,
  ensemble: Ensemble,
): void {
  checkMadeAlike(ensemble, new Map([["the overlapping patches", { encoder: identity }]]));
  const { inputWidth } = ensemble.architecture;
  if (identity.dimensions !== inputWidth)
    throw new HistoloomError(
      "invalid-argument",
      `${identity.name} gives ${identity.dimensions} numbers for a patch, and the model takes ${inputWidth}. Give the --encoder that made its features.`,
    );
}

/** Both lengths are in level-0 pixels. */
export function planFinerGrid(slide: Slide, tissue: Mask, side: number, step: number): Grid {
  const { corners } = planPatches(slide, tissue, {
    mpp: slide.requireMpp(),
    size: side,
    step,
    minTissue: MIN_TISSUE,
  });
  return { side, corners };
}

export async function embedGrid(
  slide: Slide,
  grid: Grid,
  { encoder, patchSize }: FinerEncoder,
  signal?: AbortSignal,
): Promise<Tensor> {
  const patches = await embedPatches(slide, grid, patchSize, encoder, () =>
    signal?.throwIfAborted(),
  );
  return stackRows(
    patches.map(({ vector }) => vector),
    encoder.identity.dimensions,
  );
}
