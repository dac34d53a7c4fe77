import type { Value } from "../graph.ts";
import { heNormal } from "../initialisers.ts";
import { type Layer, sequence } from "../layers/containers.ts";
import { type ConvOptions, conv } from "../layers/linear.ts";
import { batchNorm } from "../layers/norms.ts";
import { relu } from "../ops/activations.ts";
import { globalAveragePool } from "../ops/pooling.ts";
import type { Scope } from "../scope.ts";

/** A network without its classifier. Its weights have the names that torchvision or timm use. */
export interface Backbone {
  /** The output of each stage, finest first: maps, or for a transformer the tokens after each block. */
  stages(images: Value, scope: Scope): Value[];
  /** One vector for each image: what the classifier would get. */
  readonly features: Layer;
  /** Translates a name from another library's file, and leaves its own names as they are. */
  rename?(name: string): string;
}

/** A convolution that a batch norm follows. */
export function bareConv(outputs: number, kernel: number, options: ConvOptions = {}): Layer {
  return conv(outputs, kernel, { ...options, bias: false, initialise: heNormal });
}

/** Convolution, batch norm and ReLU, under the names 0 and 1. */
export function convNormRelu(outputs: number, kernel: number, options?: ConvOptions): Layer {
  return sequence([bareConv(outputs, kernel, options), batchNorm(), relu]);
}

/** Applies layers in turn, all in one scope, and returns every output. */
export function outputsOf(layers: readonly Layer[], x: Value, scope: Scope): Value[] {
  const outputs: Value[] = [];
  for (const layer of layers) outputs.push(layer(outputs.at(-1) ?? x, scope));
  return outputs;
}

/** @param table The named layers of each stage. */
export function convolutionalBackbone(
  table: readonly Readonly<Record<string, Layer | false>>[],
  activation: (maps: Value) => Value = (maps) => maps,
): Backbone {
  const stages = (images: Value, scope: Scope): Value[] =>
    outputsOf(table.map(sequence), images, scope);
  return {
    stages,
    features: (images, scope) =>
      globalAveragePool(activation(stages(images, scope).at(-1) as Value)),
  };
}
