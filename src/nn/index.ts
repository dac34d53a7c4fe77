// The public `nn` namespace. Whatever is exported here must keep working in every later release.

export {
  jitterStain,
  jitterStainAmounts,
  randomView,
  type View,
  viewImage,
  viewLabels,
} from "../imaging/augment.ts";
export type { Backbone } from "./backbones/backbone.ts";
export { BACKBONES } from "./backbones/catalogue.ts";
export { type LightOptions, lightBackbone } from "./backbones/light.ts";
export { type ResNetOptions, resNet } from "./backbones/resnet.ts";
export { type TransformerOptions, visionTransformer } from "./backbones/transformer.ts";
export type { Shape } from "./dimensions.ts";
export { stopGradient } from "./gradients.ts";
export type { Value, ValueSpec } from "./graph.ts";
export * as initialisers from "./initialisers.ts";
export { attend, maskedSoftmax, selfAttention } from "./layers/attention.ts";
export { frozen, type Layer, repeat, residual, sequence } from "./layers/containers.ts";
export { dropout } from "./layers/dropout.ts";
export { conv, convTransposed, embedding, linear } from "./layers/linear.ts";
export { batchNorm, groupNorm, layerNorm } from "./layers/norms.ts";
export {
  accuracy,
  binaryCrossEntropy,
  crossEntropy,
  diceLoss,
  focalLoss,
  focalTverskyLoss,
  meanAbsoluteError,
  meanSquaredError,
  oneHot,
} from "./losses.ts";
export { muon } from "./muon.ts";
export { exportOnnx, loadNetwork, type Network } from "./network.ts";
export {
  gelu,
  leakyRelu,
  logSoftmax,
  relu,
  relu6,
  sigmoid,
  silu,
  softmax,
  softplus,
  tanh,
} from "./ops/activations.ts";
export {
  abs,
  add,
  cast,
  clamp,
  cos,
  div,
  equal,
  exp,
  greater,
  less,
  log,
  maximum,
  minimum,
  mul,
  neg,
  pow,
  sin,
  sqrt,
  square,
  sub,
  where,
} from "./ops/arithmetic.ts";
export { matmul } from "./ops/matrices.ts";
export { unitLength } from "./ops/normalisation.ts";
export { averagePool, globalAveragePool, maxPool } from "./ops/pooling.ts";
export { argMax, max, mean, sum } from "./ops/reductions.ts";
export { adaptiveAveragePool, resize, upsample } from "./ops/resizing.ts";
export {
  broadcastTo,
  concat,
  flatten,
  gather,
  pad,
  reshape,
  slice,
  split,
  transpose,
} from "./ops/shapes.ts";
export { adam, adamW, type Optimiser, sgd } from "./optimisers.ts";
export type { Program } from "./program.ts";
export { cosineDecay, polynomialDecay, type Schedule, stepDecay, warmUp } from "./schedules.ts";
export type { Scope } from "./scope.ts";
export type { Evaluation } from "./training/journal.ts";
export type { DataSource } from "./training/loader.ts";
export type { TrainingProgress, TrainOptions } from "./training/options.ts";
export type { Dataset } from "./training/sampler.ts";
export type { Metrics, Task } from "./training/step.ts";
export { type TrainResult, train } from "./training/train.ts";
export { readWeights, saveWeights, type Weights } from "./weights.ts";
