// What the decoders share. They follow segmentation-models-pytorch 0.2.1.

import type { Value } from "../../nn/graph.ts";
import { globalAveragePool } from "../../nn/ops/pooling.ts";
import { reshape } from "../../nn/ops/shapes.ts";
import type { Scope } from "../../nn/scope.ts";

/** Gives the channels to use in place of the published number. */
export type Width = (published: number) => number;

export interface Decoder {
  /** The stride of the deepest map that it takes. */
  readonly stride: 8 | 16 | 32;
  /** The encoder ends at that stride. Otherwise its later stages dilate. */
  readonly cutsEncoder?: boolean;
  readonly headKernel: 1 | 3;
  /** @param maps The encoder's stages, finest first. */
  decode(maps: readonly Value[], scope: Scope, width: Width): Value;
}

export function channelsOf({ shape }: Value): number {
  return shape[1] as number;
}

export function deepest(maps: readonly Value[]): Value {
  return maps[maps.length - 1];
}

/** The mean of each map, as a map of one pixel. */
export function pooled(x: Value): Value {
  return reshape(globalAveragePool(x), [...x.shape.slice(0, 2), 1, 1]);
}
