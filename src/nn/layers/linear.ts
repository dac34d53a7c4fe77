// Layers with PyTorch's weight names, layouts and default initialisation.

import { countOf } from "../../core/tensor.ts";
import { requireFixed, type Shape } from "../dimensions.ts";
import type { Value } from "../graph.ts";
import { constant, type Initialiser, normal, uniform } from "../initialisers.ts";
import { convolve, convolveTransposed } from "../ops/convolution.ts";
import { affine } from "../ops/matrices.ts";
import { gather } from "../ops/shapes.ts";
import type { Scope } from "../scope.ts";
import type { Layer } from "./containers.ts";

export interface LinearOptions {
  /** Default true. */
  readonly bias?: boolean;
  /** Draws the weights, and the bias then starts at zero. Default: both within ±1/√fan-in. */
  readonly initialise?: Initialiser;
}

export interface ConvOptions extends LinearOptions {
  readonly stride?: number;
  /** Default: what keeps the size at stride 1 with an odd kernel; 0 when transposed. */
  readonly padding?: number;
  readonly dilation?: number;
  /** `depthwise` makes each input channel a group. */
  readonly groups?: number | "depthwise";
}

function weightAndBias(
  scope: Scope,
  shape: Shape,
  outputs: number,
  { bias = true, initialise }: LinearOptions,
): [Value, Value | undefined] {
  const byFanIn = uniform(
    1 / Math.sqrt(countOf(requireFixed(shape.slice(1), "A layer's input width"))),
  );
  return [
    scope.parameter("weight", shape, initialise ?? byFanIn),
    bias ? scope.parameter("bias", [outputs], initialise ? constant(0) : byFanIn) : undefined,
  ];
}

function groupsOf({ shape }: Value, { groups = 1 }: ConvOptions): number {
  return groups === "depthwise" ? (shape[1] as number) : groups;
}

/** Acts on the last axis. */
export function linear(outputs: number, options: LinearOptions = {}): Layer {
  return (x, scope) =>
    affine(x, ...weightAndBias(scope, [outputs, ...x.shape.slice(-1)], outputs, options));
}

export function conv(outputs: number, kernel: number, options: ConvOptions = {}): Layer {
  const { stride, dilation = 1, padding = dilation * Math.floor((kernel - 1) / 2) } = options;
  return (x, scope) => {
    const groups = groupsOf(x, options);
    const shape = [outputs, Math.floor((x.shape[1] as number) / groups), kernel, kernel];
    const [filters, bias] = weightAndBias(scope, shape, outputs, options);
    return convolve(x, filters, { stride, padding, dilation, groups, bias });
  };
}

export function convTransposed(
  outputs: number,
  kernel: number,
  options: ConvOptions & { readonly outputPadding?: number } = {},
): Layer {
  return (x, scope) => {
    const groups = groupsOf(x, options);
    const shape = [x.shape[1], Math.floor(outputs / groups), kernel, kernel];
    const [filters, bias] = weightAndBias(scope, shape, outputs, options);
    return convolveTransposed(x, filters, { ...options, groups, bias });
  };
}

/** Looks up a learned vector for each int64 index. */
export function embedding(
  count: number,
  width: number,
  initialise: Initialiser = normal(1),
): Layer {
  return (indices, scope) => gather(scope.parameter("weight", [count, width], initialise), indices);
}
