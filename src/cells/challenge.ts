// The container contract of the MONKEY challenge, with its roots as options.

import { join } from "node:path";
import { type ContainerFolders, containerFolders } from "../core/container.ts";
import { HistoloomError } from "../core/errors.ts";
import { readWeights } from "../nn/weights.ts";
import { findImages } from "../sources/image-files.ts";
import { exists } from "../storage/file.ts";
import { isFolder } from "../storage/listing.ts";
import { fileNameOf } from "../storage/locations.ts";
import { CHALLENGE_MPP } from "./classes.ts";
import { type DetectedSlide, type DetectOptions, runDetection } from "./detect.ts";
import { findHeads } from "./heads.ts";

/** `models` holds the heads. `resources` holds `models/ensemble`, for want of other heads, and `backbones`. */
export interface ChallengeOptions extends Omit<DetectOptions, "heads" | "mask">, ContainerFolders {}

const BACKBONES = {
  sam: "backbones/SAM-H/CellViT-SAM-H-x40-AMP",
  vit: "backbones/VIT-256/CellViT-256-x40-AMP",
};

async function onlyImageIn(folder: string): Promise<string> {
  const images = await findImages([folder]);
  if (images.length === 1) return images[0];
  throw new HistoloomError(
    "invalid-argument",
    `${folder} holds ${images.length} images, and must hold one.`,
  );
}

async function headsIn(folders: readonly string[]): Promise<string[]> {
  for (const folder of folders) {
    const heads = (await isFolder(folder)) ? await findHeads([folder]) : [];
    if (heads.length > 0) return heads;
  }
  throw new HistoloomError(
    "invalid-argument",
    `There are no heads in ${folders.join(" or ")}. Put .pth or .safetensors files there.`,
  );
}

/** Undefined for the bundled model. Our heads name their backbone; others go by their file's name. */
async function backboneFor(head: string, resources: string): Promise<string | undefined> {
  const { config } = await readWeights(head);
  const own = (config as { backbone?: { name: string } } | undefined)?.backbone?.name;
  if (own === "bundled") return undefined;
  const kind = /^(?!.*sam).*vit/i.test(fileNameOf(head)) ? "vit" : "sam";
  const model = join(
    resources,
    own ? join("backbones", fileNameOf(own)) : `${BACKBONES[kind]}.onnx`,
  );
  if (await exists(model)) return model;
  const remedy = own ? "Put it there" : "Export CellViT to ONNX, with its tokens, and put it there";
  throw new HistoloomError(
    "not-found",
    `${head} needs the backbone ${model}. ${remedy}, or give --model.`,
  );
}

/** Reads one slide and its mask from the input, and writes the three files of points to the output. */
export async function runChallenge(options: ChallengeOptions = {}): Promise<DetectedSlide> {
  const { input, output, models, resources } = containerFolders(options);
  const slide = await onlyImageIn(join(input, "images", "kidney-transplant-biopsy-wsi-pas"));
  const mask = await onlyImageIn(join(input, "images", "tissue-mask"));
  const heads = await headsIn([models, join(resources, "models", "ensemble")]);
  const model = options.embeddings
    ? undefined
    : (options.model ?? (await backboneFor(heads[0], resources)));
  const { mpp = CHALLENGE_MPP } = options;
  const [result] = await runDetection([{ slide, mask, folder: output }], {
    ...options,
    heads,
    model,
    mpp,
  });
  return result;
}
