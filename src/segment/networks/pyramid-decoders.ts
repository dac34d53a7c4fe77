// Decoders that gather several scales, and end at a stride of 4 or 8.

import { bareConv, convNormRelu } from "../../nn/backbones/backbone.ts";
import type { Value } from "../../nn/graph.ts";
import { type Layer, repeat, sequence } from "../../nn/layers/containers.ts";
import { dropout } from "../../nn/layers/dropout.ts";
import { conv } from "../../nn/layers/linear.ts";
import { batchNorm, groupNorm } from "../../nn/layers/norms.ts";
import { relu, sigmoid } from "../../nn/ops/activations.ts";
import { add, mul } from "../../nn/ops/arithmetic.ts";
import { maxPool } from "../../nn/ops/pooling.ts";
import { adaptiveAveragePool, resize, upsample } from "../../nn/ops/resizing.ts";
import { concat } from "../../nn/ops/shapes.ts";
import type { Scope } from "../../nn/scope.ts";
import { channelsOf, type Decoder, deepest, pooled } from "./decoder.ts";

const BINS = [1, 2, 3, 6];
const RATES = [12, 24, 36];

const dropChannels = dropout(0.2, { drop: "channels" });

function stretch(x: Value, like: Value): Value {
  return resize(x, like.shape.slice(2), "bilinear-corners");
}

/** Kirillov et al. (2019). */
export const fpn: Decoder = {
  stride: 32,
  headKernel: 1,
  decode(maps, scope, width) {
    const pyramid = [conv(width(256), 1)(deepest(maps), scope.at("p5"))];
    for (const level of [4, 3, 2]) {
      const lateral = conv(width(256), 1)(maps[level - 1], scope.at(`p${level}.skip_conv`));
      pyramid.push(add(upsample(2)(deepest(pyramid)), lateral));
    }
    const parts = pyramid.map((x, i) => {
      const doublings = 3 - i;
      const block = sequence([
        bareConv(4 * width(32), 3),
        groupNorm(width(32)),
        relu,
        doublings > 0 && upsample(2, "bilinear-corners"),
      ]);
      const climb = repeat(Math.max(1, doublings), () => sequence({ block }));
      return climb(x, scope.at(`seg_blocks.${i}.block`));
    });
    return dropChannels(
      parts.reduce((a, b) => add(a, b)),
      scope,
    );
  },
};

/** Zhao et al. (2017). */
export const pspnet: Decoder = {
  stride: 8,
  cutsEncoder: true,
  headKernel: 3,
  decode(maps, scope, width) {
    const x = deepest(maps);
    const quarter = Math.ceil(channelsOf(x) / BINS.length);
    const pools = BINS.map((bins, i) => {
      const project = bins > 1 ? convNormRelu(quarter, 1) : sequence([conv(quarter, 1), relu]);
      const pool = sequence([adaptiveAveragePool(bins), project]);
      return stretch(pool(x, scope.at(`psp.blocks.${i}.pool`)), x);
    });
    const joined = convNormRelu(width(512), 1)(concat([...pools, x], 1), scope.at("conv"));
    return dropChannels(joined, scope);
  },
};

type Filter = (outputs: number, dilation: number) => Layer;

const dense: Filter = (outputs, dilation) => bareConv(outputs, 3, { dilation });

const separable: Filter = (outputs, dilation) => (x, scope) =>
  sequence([bareConv(channelsOf(x), 3, { dilation, groups: "depthwise" }), bareConv(outputs, 1)])(
    x,
    scope,
  );

/** Atrous spatial pyramid pooling, and the convolution that follows it. */
function atrousPyramid(outputs: number, filter: Filter): Layer {
  const branches = [
    convNormRelu(outputs, 1),
    ...RATES.map((rate) => sequence([filter(outputs, rate), batchNorm(), relu])),
    sequence([pooled, bareConv(outputs, 1), batchNorm(), relu]),
  ];
  const gather: Layer = (x, scope) => {
    const parts = branches.map((branch, i) => branch(x, scope.at("convs").at(i)));
    const joined = concat(parts.with(-1, stretch(deepest(parts), x)), 1);
    return dropout(0.5)(convNormRelu(outputs, 1)(joined, scope.at("project")), scope);
  };
  return sequence([gather, filter(outputs, 1), batchNorm(), relu]);
}

/** Chen et al. (2017). */
export const deeplabv3: Decoder = {
  stride: 8,
  headKernel: 1,
  decode: (maps, scope, width) => atrousPyramid(width(256), dense)(deepest(maps), scope),
};

/** Chen et al. (2018). */
export const deeplabv3plus: Decoder = {
  stride: 16,
  headKernel: 1,
  decode(maps, scope, width) {
    const coarse = atrousPyramid(width(256), separable)(deepest(maps), scope.at("aspp"));
    const fine = convNormRelu(width(48), 1)(maps[1], scope.at("block1"));
    const merge = sequence([separable(width(256), 1), batchNorm(), relu]);
    return merge(concat([stretch(coarse, fine), fine], 1), scope.at("block2"));
  },
};

function unit(outputs: number, kernel: number, activation: Layer = relu): Layer {
  return sequence({ conv: conv(outputs, kernel), bn: batchNorm(), activation });
}

function pyramidAttention(x: Value, scope: Scope, outputs: number): Value {
  const down = (name: string, from: Value, ...kernels: number[]): Value =>
    sequence([maxPool(2), ...kernels.map((kernel) => unit(1, kernel))])(from, scope.at(name));
  const half = down("down1", x, 7);
  const quarter = down("down2", half, 5);
  const eighth = down("down3", quarter, 3, 3);
  const middle = add(unit(1, 5)(quarter, scope.at("conv2")), stretch(eighth, quarter));
  const top = add(unit(1, 7)(half, scope.at("conv1")), stretch(middle, half));
  return add(
    mul(stretch(top, x), sequence([unit(outputs, 1)])(x, scope.at("mid"))),
    sequence([pooled, unit(outputs, 1)])(x, scope.at("branch1")),
  );
}

/** Li et al. (2018). */
export const pan: Decoder = {
  stride: 16,
  headKernel: 3,
  decode(maps, scope, width) {
    const outputs = width(32);
    const gateOf = sequence([pooled, unit(outputs, 1, sigmoid)]);
    return [3, 2, 1].reduce(
      (x, level) => {
        const here = scope.at(`gau${level}`);
        const skip = unit(outputs, 3)(maps[level], here.at("conv2"));
        return add(stretch(x, skip), mul(skip, gateOf(x, here.at("conv1"))));
      },
      pyramidAttention(deepest(maps), scope.at("fpa"), outputs),
    );
  },
};
