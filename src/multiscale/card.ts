// `model.json`, which says what a folder's weights are.

import { join } from "node:path";
import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import type { EncoderChoice } from "../encoders/options.ts";
import { readDocument } from "../formats/documents.ts";
import type { LogisticModel } from "../stats/logistic.ts";
import { writeJson } from "../storage/atomic.ts";
import { displayNameOf, isPresent, joinLocation } from "../storage/locations.ts";

const FORMAT = { kind: "patch-model", formatVersion: 1 } as const;
const FILE = "model.json";

interface Tiles {
  /** Empty for a regressor. */
  readonly classes: readonly string[];
  /** The side of the training's tiles, as they were stored. */
  readonly tileSide: number;
  /** Of those tiles. Without it, their magnification gives their scale, if it is known. */
  readonly tileMpp?: number;
  /** Highest first: a regressor's range, or one for each branch of a classifier. */
  readonly magnifications: readonly number[];
}

export interface NetworkCard extends Tiles {
  readonly task: "regressor" | "classifier";
  readonly backbone: string;
  /** What tiles are resized to. */
  readonly side: number;
  /** Of the layer before the head, if there is one. */
  readonly embeddingWidth?: number;
  readonly dropout: number;
  readonly branches: number;
  readonly combine: "features" | "predictions";
  /** Of each branch's own loss, beside the fused one. */
  readonly branchWeights: readonly number[];
}

/** Logistic regression on the features of an encoder that does not learn. */
export interface ProbeCard extends Tiles {
  readonly task: "probe";
  readonly encoder: EncoderChoice;
  readonly encoderId: string;
  readonly head: LogisticModel;
}

export type PatchCard = NetworkCard | ProbeCard;

/** @param branch Gives the file of that branch's own best epoch. */
export function weightFileOf(
  { task, branches, magnifications }: NetworkCard,
  branch?: number,
): string {
  if (task === "regressor") return "regressor.pt";
  if (branches === 1) return "single_scale_model.pt";
  return branch === undefined
    ? "multi_scale_model.pt"
    : `multi_scale_model_${magnifications[branch]}x.pt`;
}

export function writeCard(folder: string, card: PatchCard): Promise<void> {
  return writeJson(join(folder, FILE), { ...FORMAT, ...card });
}

export async function readCard(folder: string): Promise<PatchCard> {
  const location = joinLocation(folder, FILE);
  if (!(await isPresent(location)))
    throw new HistoloomError(
      "not-found",
      `${displayNameOf(folder)} has no ${FILE}. Give the folder that multiscale train wrote.`,
    );
  const schema = z.looseObject({ kind: z.literal(FORMAT.kind), formatVersion: z.int() });
  const card = await readDocument(location, schema, "a model of multiscale train");
  if (card.formatVersion <= FORMAT.formatVersion) return card as unknown as PatchCard;
  throw new HistoloomError(
    "unsupported",
    `${displayNameOf(location)} is from a newer Histoloom. Update Histoloom to use it.`,
  );
}
