// HookNet's two parameter files. The defaults are those of the published ones.

import { z } from "zod";
import { ACTIVATIONS, checkHookNet, type HookNetSpec, MERGES } from "../networks/hooknet.ts";
import { COUNT, PATH, POSITIVE, SWITCH } from "../settings.ts";

const LEVEL = z.int().min(0);
const WEIGHT = z.number().min(0);
const SHAPE = z
  .tuple([COUNT, COUNT, z.literal(3)])
  .refine(([height, width]) => height === width, "expected a square");
const RESOLUTIONS = z.tuple([POSITIVE, POSITIVE]);

const SHARED = {
  output_path: PATH,
  mpp: POSITIVE.optional(),
  n_classes: z.int().min(2).max(255).optional(),
  hook_indexes: z.tuple([LEVEL, LEVEL]).default([0, 3]),
  n_filters: COUNT.default(16),
  depth: COUNT.max(8).default(4),
  n_convs: COUNT.default(2),
  filter_size: COUNT.refine((size) => size % 2 === 1, "expected an odd number").default(3),
  padding: z.enum(["valid", "same"]).default("valid"),
  batch_norm: SWITCH.default(true),
  activation: z.enum(Object.keys(ACTIVATIONS) as (keyof typeof ACTIVATIONS)[]).default("relu"),
  merge_type: z.enum(MERGES).default("concat"),
  opt_name: z.enum(["adam", "sgd"]).default("adam"),
  learning_rate: POSITIVE.default(5e-6),
  l2_lambda: WEIGHT.default(1e-4),
  loss_weights: z.tuple([POSITIVE, WEIGHT]).default([1, 0]),
  batch_size: COUNT.default(2),
};

export const TRAINING_KEYS = {
  ...SHARED,
  data_path: PATH,
  validation_path: PATH.optional(),
  label_map: PATH.optional(),
  input_shape: SHAPE.default([284, 284, 3]),
  resolutions: RESOLUTIONS.default([0.5, 8]),
  epochs: COUNT.default(2),
  steps: COUNT.default(2),
  max_minutes: POSITIVE.optional(),
  seed: z.int().default(123),
};

export const APPLYING_KEYS = {
  ...SHARED,
  image_path: PATH,
  weights_path: PATH,
  mask_path: PATH.optional(),
  mask_ratio: WEIGHT.default(0),
  input_shape: SHAPE.optional(),
  resolutions: RESOLUTIONS.optional(),
  calc_score: SWITCH.default(true),
  // Slides are read in place and by one process, so these change nothing.
  work_dir: z.unknown().optional(),
  copy: z.unknown().optional(),
  multi_loss: z.unknown().optional(),
  queue_size: z.unknown().optional(),
  cpus: COUNT.optional(),
};

export type TrainingConfig = z.infer<z.ZodObject<typeof TRAINING_KEYS>>;

export function hookNetSpecOf(config: TrainingConfig): HookNetSpec {
  const spec: HookNetSpec = {
    kind: "hooknet",
    side: config.input_shape[0],
    contextRatio: config.resolutions[1] / config.resolutions[0],
    hook: config.hook_indexes,
    merge: config.merge_type,
    filters: config.n_filters,
    depth: config.depth,
    convolutions: config.n_convs,
    upKernel: config.filter_size,
    padding: config.padding,
    batchNorm: config.batch_norm,
    activation: config.activation,
  };
  checkHookNet(spec);
  return spec;
}
