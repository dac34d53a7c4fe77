// The configuration of `segment train`. Files written for Valuing Vicinity load as they are.

import { z } from "zod";
import { HistoloomError } from "../../core/errors.ts";
import { DECODERS, ENCODERS, type EncoderDecoderSpec } from "../networks/encoder-decoder.ts";
import type { MemorySpec } from "../networks/memory-attention.ts";
import {
  COUNT,
  invalidSetting,
  PATH,
  POSITIVE,
  readSettings,
  type SettingsSource,
  SHARE,
  SWITCH,
} from "../settings.ts";

export const CRITERIA = [
  "cross_entropy",
  "focal",
  "dice",
  "focal_tversky",
  "ce+dice",
  "focal+dice",
  "focal+focal_tversky",
] as const;

const OFF = SWITCH.default(false);
const NATURAL = z.int().min(0);
const JITTER = z.number().min(0).default(0.05);
const INTEGERS = z
  .union([z.array(z.int()), z.int().transform((one) => [one])], "expected a list of whole numbers")
  .optional();

function keyIn<Key extends string>(
  record: Readonly<Record<Key, unknown>>,
): z.ZodEnum<{ [Name in Key]: Name }> {
  return z.enum(Object.keys(record) as Key[]);
}

const KEYS = {
  "train-data": PATH.optional(),
  "test-data": PATH.optional(),
  "label-map-file": PATH.optional(),
  "merge-classes": z.array(z.array(z.int()).min(2)).default([]),
  "include-classes": INTEGERS,
  "exclude-classes": INTEGERS,
  "image-label-in-path": OFF,
  "patch-label-type": z.literal("mask").default("mask"),
  "sample-size": COUNT.optional(),
  patients: PATH.optional(),
  "swap-axes": OFF,

  nfold: z.int().min(2).optional(),
  folds: INTEGERS,
  "vali-split": z.number().gt(0).lt(1).default(0.2),
  seed: z.int().default(0),
  "draw-patches-per-class": COUNT.optional(),
  "draw-patches-per-wsi": COUNT.optional(),
  "patch-sampling": z.enum(["over", "under", "overunder"]).optional(),

  "patch-size": COUNT.multipleOf(32).default(256),
  normalize: OFF,
  augment: OFF,
  brightness: JITTER,
  contrast: JITTER,
  saturation: JITTER,
  hue: z.number().min(0).max(0.5).default(0.05),

  arch: keyIn(DECODERS).default("unet"),
  encoder: keyIn(ENCODERS).default("resnet50"),
  "encoder-weights": PATH.optional(),
  "decoder-width": POSITIVE.default(1),

  "attention-on": OFF,
  "k-neighbours": NATURAL.optional(),
  "embedding-dim": COUNT.default(1024),
  "attention-hidden-dim": COUNT.default(1024),
  "num-attention-heads": COUNT.default(8),
  "use-ln": OFF,
  "use-self-attention": OFF,
  "sin-pos-encoding": OFF,
  "learn-pos-encoding": OFF,
  "emb-dropout": SHARE.default(0),
  "att-dropout": SHARE.default(0),
  "context-conv": COUNT.refine((kernel) => kernel % 2 === 1, "expected an odd number").default(1),
  "fill-in-eval": OFF,
  "memory-to-cpu": OFF,
  "use-transformer": OFF,
  "transformer-depth": COUNT.default(4),
  "mlp-hidden-dim": COUNT.default(2048),

  criterion: z.enum(CRITERIA).default("cross_entropy"),
  "use-ce-weights": z
    .union([SWITCH, z.array(z.number().min(0))], "expected true, false or a list of weights")
    .default(false),
  alpha: z.number().min(0).default(0.5),
  beta: z.number().min(0).default(0.5),
  gamma: z.number().min(0).default(1),
  "helper-loss": OFF,
  "combine-weight": SHARE.default(0.5),
  "combine-criterion-after-epoch": z.int().optional(),

  optimizer: z.enum(["sgd", "adamw"]).default("sgd"),
  "learning-rate": POSITIVE.default(0.001),
  momentum: SHARE.default(0.9),
  "weight-decay": z.number().min(0).default(0),
  "adjust-lr": OFF,
  "lr-gamma": POSITIVE.default(0.95),
  epochs: COUNT.default(100),
  "max-minutes": POSITIVE.optional(),
  "batch-size": COUNT.default(512),
  "val-batch-size": COUNT.default(512),
  "test-batch-size": COUNT.optional(),

  "performance-metric": z.enum(["loss", "dice"]).default("loss"),
  "warm-up-epochs": NATURAL.default(0),
  "early-stopping-epochs": COUNT.optional(),
  "evaluate-every": NATURAL.default(1),
  "n-eval-wsis": COUNT.optional(),

  logdir: PATH.default("logdir"),
  gpu: z.int().optional(),
  gpus: INTEGERS,
  workers: NATURAL.default(32),
  "print-freq": COUNT.default(20),
  "log-details": OFF,
  "overlay-polygons": OFF,
  "reload-model-folder": PATH.optional(),
  "include-val-inference": OFF,

  online: OFF,
  "wsi-batch": OFF,
  "multiscale-on": OFF,
  pretrained: z.unknown().optional(),
  freeze: z.unknown().optional(),
  "hard-example-mining-ratio": z.unknown().optional(),
  "hard-example-mining-switch": z.unknown().optional(),
  "hard-example-mining-per-class": z.unknown().optional(),
};

export type Config = z.infer<z.ZodObject<typeof KEYS>>;

const UNSUPPORTED = {
  online: "Neighbours always come from the memory",
  "wsi-batch": "Batches always mix slides",
  "multiscale-on": "For two scales, use segment hooknet",
} as const;

const IDLE = [
  "pretrained",
  "freeze",
  "hard-example-mining-ratio",
  "hard-example-mining-switch",
  "hard-example-mining-per-class",
] as const;

function demand(holds: boolean, message: string): void {
  if (!holds) throw invalidSetting(message);
}

function memorySpecOf(config: Config): MemorySpec {
  const {
    "k-neighbours": radius,
    "num-attention-heads": heads,
    "use-self-attention": seesItself,
  } = config;
  const [isSinusoidal, isLearned] = [config["sin-pos-encoding"], config["learn-pos-encoding"]];
  const widthKey = config["use-transformer"] ? "embedding-dim" : "attention-hidden-dim";
  const multiple = isLearned ? 2 * heads : heads;
  demand(radius !== undefined, "attention-on needs k-neighbours.");
  demand(
    radius !== 0 || seesItself,
    "With k-neighbours 0 there is nothing to attend to. Raise it, or set use-self-attention.",
  );
  demand(!(isSinusoidal && isLearned), "Set sin-pos-encoding or learn-pos-encoding, but not both.");
  demand(
    config[widthKey] % multiple === 0,
    `With ${heads} heads, ${widthKey} must be a multiple of ${multiple}.`,
  );
  return {
    radius: radius as number,
    embeddingWidth: config["embedding-dim"],
    hiddenWidth: config["attention-hidden-dim"],
    heads,
    layerNorm: config["use-ln"],
    seesItself,
    positions: isLearned ? "learned" : isSinusoidal ? "sinusoidal" : "none",
    embeddingDropout: config["emb-dropout"],
    attentionDropout: config["att-dropout"],
    fusionKernel: config["context-conv"],
    ...(config["use-transformer"] && {
      transformer: { depth: config["transformer-depth"], hiddenWidth: config["mlp-hidden-dim"] },
    }),
  };
}

export function networkSpecOf(config: Config): EncoderDecoderSpec {
  return {
    kind: "encoder-decoder",
    decoder: config.arch,
    encoder: config.encoder,
    decoderWidth: config["decoder-width"],
    side: config["patch-size"],
    normalise: config.normalize,
    ...(config["attention-on"] && { memory: memorySpecOf(config) }),
  };
}

export async function readConfig(
  source: SettingsSource,
  warn: (warning: string) => void,
): Promise<Config> {
  const config = await readSettings(source, KEYS);
  for (const [key, reason] of Object.entries(UNSUPPORTED)) {
    if (config[key as keyof typeof UNSUPPORTED])
      throw new HistoloomError("unsupported", `${key} is not supported. ${reason}.`);
  }
  const { memory, side } = networkSpecOf(config);
  const { nfold, folds = [], "reload-model-folder": reloaded } = config;
  const sources = config["merge-classes"].flatMap(([, ...merged]) => merged);
  demand(
    Boolean(config["train-data"] ?? (reloaded && config["test-data"])),
    "The configuration needs train-data.",
  );
  demand(
    !(nfold && config["test-data"] && !reloaded),
    "With nfold, each fold is the test set. Leave out nfold or test-data.",
  );
  demand(
    folds.every((fold) => fold >= 0 && fold < (nfold ?? 0)),
    "folds must count from 0, and lie below nfold.",
  );
  demand(
    new Set(sources).size === sources.length &&
      config["merge-classes"].every(([target]) => !sources.includes(target)),
    "In merge-classes, a class that is merged away may appear only once.",
  );
  demand(!config["helper-loss"] || memory !== undefined, "helper-loss needs attention-on.");
  demand(
    !memory || config.epochs > 1,
    "The first epoch bypasses the memory, so attention-on needs two epochs or more.",
  );
  demand(config.arch !== "pan" || side >= 128, "pan needs a patch-size of 128 or more.");
  for (const key of IDLE) if (config[key]) warn(`${key} has no effect.`);
  if (!reloaded && config.encoder !== "light" && !config["encoder-weights"])
    warn(`${config.encoder} starts from random weights. Give ImageNet's as encoder-weights.`);
  return config;
}
