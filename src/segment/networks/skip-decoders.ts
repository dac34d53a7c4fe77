// Decoders that climb back to full size, and take in the encoder's map at each step.

import { convNormRelu } from "../../nn/backbones/backbone.ts";
import type { Value } from "../../nn/graph.ts";
import { type Layer, sequence } from "../../nn/layers/containers.ts";
import { conv, convTransposed } from "../../nn/layers/linear.ts";
import { batchNorm } from "../../nn/layers/norms.ts";
import { relu, sigmoid, softmax } from "../../nn/ops/activations.ts";
import { add, mul } from "../../nn/ops/arithmetic.ts";
import { matmul, matmulTransposed } from "../../nn/ops/matrices.ts";
import { upsample } from "../../nn/ops/resizing.ts";
import { concat, flatten, reshape, transpose } from "../../nn/ops/shapes.ts";
import type { Scope } from "../../nn/scope.ts";
import { channelsOf, type Decoder, deepest, pooled } from "./decoder.ts";

const WIDTHS = [256, 128, 64, 32, 16];
const SQUEEZE = 16;

const double = upsample(2);

function join(maps: readonly (Value | undefined)[], width: number, scope: Scope): Value {
  const block = sequence({ conv1: convNormRelu(width, 3), conv2: convNormRelu(width, 3) });
  return block(
    concat(
      maps.filter((map) => map !== undefined),
      1,
    ),
    scope,
  );
}

/** Five steps from `start`. The last has no skip. */
function climb(
  start: Value,
  maps: readonly Value[],
  scope: Scope,
  step: (x: Value, skip: Value | undefined, scope: Scope, published: number) => Value,
): Value {
  return WIDTHS.reduce(
    (x, published, i) => step(x, maps[3 - i], scope.at("blocks").at(i), published),
    start,
  );
}

/** Ronneberger et al. (2015). */
export const unet: Decoder = {
  stride: 32,
  headKernel: 3,
  decode: (maps, scope, width) =>
    climb(deepest(maps), maps, scope, (x, skip, here, published) =>
      join([double(x), skip], width(published), here),
    ),
};

/** Zhou et al. (2018). */
export const unetplusplus: Decoder = {
  stride: 32,
  headKernel: 3,
  decode(maps, scope, width) {
    // The nodes at each resolution, newest first. The one that starts from the deepest map is last made.
    let below = [deepest(maps)];
    for (const [level, skip] of maps.slice(0, -1).reverse().entries()) {
      const nodes = [skip];
      for (let origin = level; origin >= 0; origin--) {
        const outputs = origin === 0 ? width(WIDTHS[level]) : channelsOf(skip);
        const here = scope.at(`blocks.x_${origin}_${level}`);
        nodes.unshift(join([double(below[origin]), ...nodes], outputs, here));
      }
      below = nodes;
    }
    return join([double(below[0])], width(WIDTHS[4]), scope.at("blocks.x_0_4"));
  },
};

function attendToPositions(x: Value, scope: Scope, keyWidth: number): Value {
  const project = (name: string, outputs: number, kernel: number): Value =>
    flatten(conv(outputs, kernel)(x, scope.at(name)), 2);
  const scores = matmul(
    transpose(project("center_conv", keyWidth, 1), [0, 2, 1]),
    project("top_conv", keyWidth, 1),
  );
  const weights = reshape(softmax(flatten(scores)), scores.shape);
  const mixed = matmulTransposed(project("bottom_conv", channelsOf(x), 3), weights);
  return conv(channelsOf(x), 3)(add(x, reshape(mixed, x.shape)), scope.at("out_conv"));
}

const excite: Layer = (x, scope) => {
  const squeezed = Math.max(1, Math.floor(channelsOf(x) / SQUEEZE));
  return sequence([pooled, conv(squeezed, 1), relu, conv(channelsOf(x), 1), sigmoid])(x, scope);
};

/** Fan et al. (2020). */
export const manet: Decoder = {
  stride: 32,
  headKernel: 3,
  decode(maps, scope, width) {
    const centre = attendToPositions(deepest(maps), scope.at("center"), width(64));
    return climb(centre, maps, scope, (x, skip, here, published) => {
      if (!skip) return join([double(x)], width(published), here);
      const narrow = sequence([convNormRelu(channelsOf(x), 3), convNormRelu(channelsOf(skip), 1)]);
      const high = double(narrow(x, here.at("hl_conv")));
      const gate = add(excite(high, here.at("SE_hl")), excite(skip, here.at("SE_ll")));
      return join([mul(high, gate), skip], width(published), here);
    });
  },
};

/** Chaurasia and Culurciello (2017). */
export const linknet: Decoder = {
  stride: 32,
  headKernel: 1,
  decode: (maps, scope, width) =>
    climb(deepest(maps), maps, scope, (x, skip, here) => {
      const quarter = Math.ceil(channelsOf(x) / 4);
      const y = sequence([
        convNormRelu(quarter, 1),
        sequence([convTransposed(quarter, 4, { stride: 2, padding: 1 }), batchNorm(), relu]),
        convNormRelu(skip ? channelsOf(skip) : width(32), 1),
      ])(x, here.at("block"));
      return skip ? add(y, skip) : y;
    }),
};
