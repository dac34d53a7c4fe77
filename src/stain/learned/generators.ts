// The two generators and their discriminator (Liang, Plataniotis and Li, 2020), under the weight
// names of DSCSI-GAN's files. Images are scaled as (level − 128) / 128.

import { range } from "../../core/groups.ts";
import type { Value } from "../../nn/graph.ts";
import { normal } from "../../nn/initialisers.ts";
import { type Layer, residual, sequence } from "../../nn/layers/containers.ts";
import { conv, convTransposed } from "../../nn/layers/linear.ts";
import { batchNorm } from "../../nn/layers/norms.ts";
import { leakyRelu, relu, tanh } from "../../nn/ops/activations.ts";
import { add, clamp, mul } from "../../nn/ops/arithmetic.ts";
import { maxPool } from "../../nn/ops/pooling.ts";
import { sum } from "../../nn/ops/reductions.ts";
import { upsample } from "../../nn/ops/resizing.ts";
import { concat, flatten } from "../../nn/ops/shapes.ts";
import type { LearnedMethod } from "../methods.ts";

/** The sides of a generator's input are multiples of this. */
export const SIDE_MULTIPLE = 16;

const GREY_WEIGHTS = Float32Array.of(0.299, 0.587, 0.114);
const SMALL_WEIGHTS = { initialise: normal(0.02) };
const NEAR_ONE = { initialise: normal(0.02, 1) };
const halve = maxPool(2);
const leaky = leakyRelu(0.2);

/** @param width The channels of the first stage, 64 in the paper. */
function uNet(width: number): Layer {
  const stage = (channels: number): Layer => {
    const once = [conv(channels, 3), batchNorm(), relu];
    return sequence({ conv: sequence([...once, ...once]) });
  };
  const enlarge = upsample(2, "bilinear-corners");
  return (image, scope) => {
    const down = (x: Value, name: string, times: number): Value =>
      stage(times * width)(halve(x), scope.at(`${name}.mpconv.1`));
    const up = (skip: Value, x: Value, name: string, times: number): Value =>
      stage(times * width)(concat([skip, enlarge(x)], 1), scope.at(`${name}.conv`));
    const full = stage(width)(image, scope.at("inc.conv"));
    const half = down(full, "down1", 2);
    const quarter = down(half, "down2", 4);
    const eighth = down(quarter, "down3", 4);
    const joined = up(full, up(half, up(quarter, eighth, "up2", 2), "up3", 1), "up4", 1);
    return clamp(conv(3, 1)(joined, scope.at("outc.conv")), -1, 1);
  };
}

function fusionUnit(channels: number, activation: Layer): Layer {
  const normed = [conv(channels, 3, SMALL_WEIGHTS), batchNorm(NEAR_ONE)];
  const block = sequence([...normed, activation]);
  return sequence({ conv_1: block, conv_2: residual([block, block, ...normed]), conv_3: block });
}

/** It sees only the image's grey. @param width The channels of the first unit, 16 in the paper. */
function fusionNet(width: number): Layer {
  return (image, scope) => {
    const weights = image.graph.constant({ data: GREY_WEIGHTS, shape: [3, 1, 1] });
    let x = sum(mul(image, weights), [1], { keep: true });
    const skips: Value[] = [];
    for (const depth of range(4)) {
      skips.push(fusionUnit(width << depth, leaky)(x, scope.at(`down_${depth + 1}`)));
      x = halve(skips[depth]);
    }
    x = fusionUnit(width << 4, leaky)(x, scope.at("bridge"));
    for (const [i, skip] of skips.toReversed().entries()) {
      const channels = skip.shape[1] as number;
      const enlarge = convTransposed(channels, 3, { stride: 2, padding: 1, outputPadding: 1 });
      x = sequence([enlarge, batchNorm(NEAR_ONE), relu])(x, scope.at(`deconv_${i + 1}`));
      x = fusionUnit(channels, relu)(mul(add(x, skip), 0.5), scope.at(`up_${i + 1}`));
    }
    return tanh(conv(3, 3, SMALL_WEIGHTS)(x, scope.at("out")));
  };
}

/** From RGB to RGB. */
export function generator(method: LearnedMethod, width: number): Layer {
  return (method === "sst" ? fusionNet : uNet)(width);
}

/**
 * The logit of each image's being real. It halves the image down to 4 to 7 pixels.
 *
 * @param width The channels of the first layer, 32 in the paper.
 */
export function discriminator(width: number): Layer {
  return (images, scope) => {
    const hidden = scope.at("hidden_layer");
    let x = images;
    for (let n = 1; (x.shape[2] as number) >= 8; n++) {
      const shrink = conv(width << (n - 1), 4, { ...SMALL_WEIGHTS, stride: 2, padding: 1 });
      x = shrink(x, hidden.at(`conv${n}`));
      x = leaky(n > 1 ? batchNorm()(x, hidden.at(`bn${n}`)) : x);
    }
    const judge = conv(1, x.shape[2] as number, { ...SMALL_WEIGHTS, padding: 0 });
    return flatten(judge(x, scope.at("output_layer.out")), 0);
  };
}
