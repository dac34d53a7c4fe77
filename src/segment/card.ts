// What is stored with a segmentation model's weights, so that the file is all that prediction needs.

import { HistoloomError } from "../core/errors.ts";
import { readWeights, type Weights } from "../nn/weights.ts";
import { isFolder } from "../storage/listing.ts";
import { displayNameOf, isPresent, joinLocation } from "../storage/locations.ts";
import type { Coding, TissueClass } from "./classes.ts";
import type { CompactSpec } from "./networks/compact.ts";
import type { EncoderDecoderSpec } from "./networks/encoder-decoder.ts";
import type { HookNetSpec } from "./networks/hooknet.ts";
import type { Scale } from "./slides.ts";

/** Raise the version whenever a network or the card changes. */
export const CARD_FORMAT = { kind: "tissue-segmentation", formatVersion: 1 } as const;

export type NetworkSpec = CompactSpec | EncoderDecoderSpec | HookNetSpec;

export interface ModelCard<Spec extends NetworkSpec = NetworkSpec> extends Scale {
  readonly kind: typeof CARD_FORMAT.kind;
  readonly formatVersion: number;
  readonly network: Spec;
  /** In the order of the logits. */
  readonly classes: readonly TissueClass[];
  /** How the training read its masks. */
  readonly coding?: Coding;
}

export interface ModelFile {
  readonly card: ModelCard;
  readonly weights: Weights;
  /** Where it was read from, unless it was named by its file. */
  readonly folder?: string;
}

const WEIGHT_FILES = ["best.safetensors", "checkpoints/best.safetensors"];

/** @param location A training's folder, or its `best.safetensors`. */
export async function readModelFile(location: string): Promise<ModelFile> {
  const name = displayNameOf(location);
  const remedy =
    "Give the folder that segment fit or hooknet train wrote, or that of one fold of segment train.";
  const folder = (await isFolder(location)) ? location : undefined;
  const files = folder ? WEIGHT_FILES.map((file) => joinLocation(folder, file)) : [location];
  for (const file of files) {
    if (!(await isPresent(file))) continue;
    const weights = await readWeights(file);
    const card = weights.config as ModelCard | undefined;
    if (card?.kind !== CARD_FORMAT.kind)
      throw new HistoloomError(
        "unsupported",
        `${name} is no model for tissue segmentation. ${remedy}`,
      );
    if (card.formatVersion <= CARD_FORMAT.formatVersion) return { card, weights, folder };
    throw new HistoloomError(
      "unsupported",
      `${name} is from a newer Histoloom. Update Histoloom to use it.`,
    );
  }
  throw new HistoloomError("not-found", `There is no model at ${name}. ${remedy}`);
}
