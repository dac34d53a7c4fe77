// The network of `segment fit`. It pools and normalises nothing over an image, so a pixel's class
// does not depend on how a slide is tiled.

import { convNormRelu } from "../../nn/backbones/backbone.ts";
import { lightBackbone, lightBlock } from "../../nn/backbones/light.ts";
import type { Value } from "../../nn/graph.ts";
import { conv, convTransposed } from "../../nn/layers/linear.ts";
import type { Network } from "../../nn/network.ts";
import { add } from "../../nn/ops/arithmetic.ts";
import { upsample } from "../../nn/ops/resizing.ts";
import { flip } from "../../nn/ops/shapes.ts";
import type { Scope } from "../../nn/scope.ts";
import { pixelsSpec, standardised } from "../pixels.ts";
import { channelsOf, deepest } from "./decoder.ts";

export interface CompactSpec {
  readonly kind: "compact";
  /** The channels at strides 2, 4, 8 and 16. */
  readonly widths: readonly number[];
}

export const COMPACT = {
  /** Its input's sides must be multiples of this. */
  stride: 16,
  /** No score, nor that of the cell beside it, depends on a pixel further away than this. */
  reach: 112,
  /** Pixels along the side of a cell of its logits. */
  cell: 2,
} as const;

/** @param images Standardised by `imageNetInput`. */
export function compactNetwork(
  images: Value,
  scope: Scope,
  { widths }: CompactSpec,
  classes: number,
): Value {
  const maps = lightBackbone({ widths }).stages(images, scope.at("encoder"));
  const features = [2, 1].reduce((below, level) => {
    const [here, width] = [scope.at("decoder").at(level), channelsOf(maps[level])];
    const narrowed = conv(width, 1)(below, here.at("narrow"));
    const merge = level === 1 ? convNormRelu(width, 3) : lightBlock(width);
    return merge(add(maps[level], upsample(2)(narrowed)), here.at("merge"));
  }, deepest(maps));
  return convTransposed(classes, 4, { stride: 2, padding: 1 })(features, scope.at("head"));
}

/** @param mirrorings The axes to reverse for each view. The views' logits are summed. */
export function compactOnPixels(
  spec: CompactSpec,
  classes: number,
  mirrorings: readonly number[][] = [[]],
): Network {
  return {
    inputs: { pixels: pixelsSpec("height", "width") },
    forward({ pixels }, scope) {
      const images = standardised(pixels);
      const views = mirrorings.map((axes) =>
        flip(compactNetwork(flip(images, axes), scope, spec, classes), axes),
      );
      return { logits: views.reduce((total, view) => add(total, view)) };
    },
  };
}
