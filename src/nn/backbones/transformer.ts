// The vision transformer (Dosovitskiy et al., 2021), with the options of DINOv2 (Oquab et al., 2024)
// that pathology foundation models use.

import type { Value } from "../graph.ts";
import { constant, normal } from "../initialisers.ts";
import { selfAttention } from "../layers/attention.ts";
import { type Layer, residual, sequence } from "../layers/containers.ts";
import { conv, linear } from "../layers/linear.ts";
import { layerNorm } from "../layers/norms.ts";
import { gelu, silu } from "../ops/activations.ts";
import { add, mul } from "../ops/arithmetic.ts";
import { mean } from "../ops/reductions.ts";
import { broadcastTo, concat, flatten, slice, split, transpose } from "../ops/shapes.ts";
import type { Scope } from "../scope.ts";
import { type Backbone, outputsOf } from "./backbone.ts";

export interface TransformerOptions {
  readonly patchSize: number;
  readonly width: number;
  readonly depth: number;
  readonly heads: number;
  /** The input width of the MLP's second layer. Default four times `width`. */
  readonly hiddenWidth?: number;
  /** Gate one half of a doubled first layer with the other, instead of applying GELU. */
  readonly swiGlu?: boolean;
  /** Scale each residual branch by a learned vector, which starts at this value. */
  readonly layerScale?: number;
  readonly registers?: number;
  /** The tokens that get a learned position. Default `all`. */
  readonly positions?: "all" | "patches" | "class-and-patches";
  /** Default true. */
  readonly qkvBias?: boolean;
  /** `class+mean` joins the class token and the patches' mean, as Virchow does. Default `class`. */
  readonly pooling?: "class" | "mean" | "class+mean";
}

const initialise = normal(0.02);
const norm = layerNorm({ epsilon: 1e-6 });

/** From the names of torchvision, and of DINOv2's own code, to timm's. */
const RENAMINGS: readonly (readonly [RegExp, string])[] = [
  [/^conv_proj/, "patch_embed.proj"],
  [/^class_token/, "cls_token"],
  [/^encoder\.pos_embedding/, "pos_embed"],
  [/^encoder\.ln\./, "norm."],
  [/^encoder\.layers\.encoder_layer_/, "blocks."],
  [/\.ln_([12])\./, ".norm$1."],
  [/self_attention\.in_proj_/, "attn.qkv."],
  [/self_attention\.out_proj/, "attn.proj"],
  [/mlp\.(0|linear_1|w12)\./, "mlp.fc1."],
  [/mlp\.(3|linear_2|w3)\./, "mlp.fc2."],
  [/^register_tokens/, "reg_token"],
  [/^blocks\.\d+\.(\d+)\./, "blocks.$1."],
];

export function renameTransformerWeight(name: string): string {
  return RENAMINGS.reduce((renamed, [theirs, ours]) => renamed.replace(theirs, ours), name);
}

function gated(x: Value): Value {
  const [gate, value] = split(x, -1, 2);
  return mul(silu(gate), value);
}

function block(options: TransformerOptions): Layer {
  const { width, heads, hiddenWidth = 4 * width, swiGlu = false, layerScale, qkvBias } = options;
  const scale: Layer | false =
    layerScale !== undefined &&
    ((x, scope) => mul(x, scope.parameter("gamma", [width], constant(layerScale))));
  const mlp = sequence({
    fc1: linear(swiGlu ? 2 * hiddenWidth : hiddenWidth, { initialise }),
    act: swiGlu ? gated : gelu,
    fc2: linear(width, { initialise }),
  });
  const attention = residual({
    norm1: norm,
    attn: selfAttention({ heads, bias: qkvBias, initialise }),
    ls1: scale,
  });
  const feedForward = residual({ norm2: norm, mlp, ls2: scale });
  return (x, scope) => feedForward(attention(x, scope), scope);
}

/** The class token, the registers, and the patches row by row. */
function tokenise(images: Value, scope: Scope, options: TransformerOptions): Value {
  const { patchSize, width, registers = 0, positions = "all" } = options;
  const project = conv(width, patchSize, { stride: patchSize, padding: 0 });
  const patches = transpose(flatten(project(images, scope.at("patch_embed.proj")), 2), [0, 2, 1]);
  const learned = (name: string, count: number): Value[] =>
    count === 0
      ? []
      : [
          broadcastTo(scope.parameter(name, [1, count, width], initialise), [
            images.shape[0],
            count,
            width,
          ]),
        ];
  const [classToken, registerTokens] = [learned("cls_token", 1), learned("reg_token", registers)];
  const placed = (parts: readonly Value[]): Value => {
    const tokens = concat(parts, 1);
    return add(tokens, scope.parameter("pos_embed", [1, tokens.shape[1], width], initialise));
  };
  if (positions === "all") return placed([...classToken, ...registerTokens, patches]);
  if (positions === "patches")
    return concat([...classToken, ...registerTokens, placed([patches])], 1);
  const tokens = placed([...classToken, patches]);
  return concat([slice(tokens, 1, 0, 1), ...registerTokens, slice(tokens, 1, 1)], 1);
}

export function visionTransformer(options: TransformerOptions): Backbone {
  const { depth, registers = 0, pooling = "class" } = options;
  const blocks = Array.from({ length: depth }, (_, i) =>
    sequence({ [`blocks.${i}`]: block(options) }),
  );
  const stages = (images: Value, scope: Scope): Value[] =>
    outputsOf(blocks, tokenise(images, scope, options), scope);
  return {
    stages,
    features(images, scope) {
      const tokens = norm(stages(images, scope)[depth - 1], scope.at("norm"));
      const parts = {
        class: flatten(slice(tokens, 1, 0, 1)),
        mean: mean(slice(tokens, 1, 1 + registers), [1]),
      };
      return pooling === "class+mean" ? concat([parts.class, parts.mean], 1) : parts[pooling];
    },
    rename: renameTransformerWeight,
  };
}
