// Nine decoders on four encoders, with or without a memory of neighbouring patches.

import type { Backbone } from "../../nn/backbones/backbone.ts";
import { lightBackbone } from "../../nn/backbones/light.ts";
import { resNet } from "../../nn/backbones/resnet.ts";
import type { Value } from "../../nn/graph.ts";
import { conv } from "../../nn/layers/linear.ts";
import { add, mul, sub } from "../../nn/ops/arithmetic.ts";
import { resize } from "../../nn/ops/resizing.ts";
import type { Scope } from "../../nn/scope.ts";
import { imageNetInput } from "../pixels.ts";
import { type Decoder, deepest } from "./decoder.ts";
import {
  embed,
  type MemorySpec,
  type Neighbours,
  type Recollection,
  recollect,
} from "./memory-attention.ts";
import { deeplabv3, deeplabv3plus, fpn, pan, pspnet } from "./pyramid-decoders.ts";
import { linknet, manet, unet, unetplusplus } from "./skip-decoders.ts";

export const DECODERS = {
  unet,
  unetplusplus,
  manet,
  linknet,
  fpn,
  pspnet,
  deeplabv3,
  deeplabv3plus,
  pan,
} as const satisfies Record<string, Decoder>;

type Stride = Decoder["stride"];

export const ENCODERS = {
  resnet18: (outputStride: Stride): Backbone =>
    resNet({ block: "basic", depths: [2, 2, 2, 2], outputStride }),
  resnet50: (outputStride: Stride): Backbone =>
    resNet({ block: "bottleneck", depths: [3, 4, 6, 3], outputStride }),
  resnet101: (outputStride: Stride): Backbone =>
    resNet({ block: "bottleneck", depths: [3, 4, 23, 3], outputStride }),
  light: (outputStride: Stride): Backbone => lightBackbone({ outputStride }),
} as const;

export interface EncoderDecoderSpec {
  readonly kind: "encoder-decoder";
  readonly decoder: keyof typeof DECODERS;
  readonly encoder: keyof typeof ENCODERS;
  /** A factor on the decoder's channels. */
  readonly decoderWidth: number;
  /** Of a patch, in pixels. */
  readonly side: number;
  /** Whether pixels are standardised by ImageNet's statistics. */
  readonly normalise: boolean;
  readonly memory?: MemorySpec;
}

/** The stages up to stride 8. */
const CUT_STAGES = 3;

function encode(images: Value, scope: Scope, spec: EncoderDecoderSpec): Value[] {
  const { stride, cutsEncoder } = DECODERS[spec.decoder];
  const input = spec.normalise ? imageNetInput(images) : images;
  const maps = ENCODERS[spec.encoder](stride).stages(input, scope.at("encoder"));
  return cutsEncoder ? maps.slice(0, CUT_STAGES) : maps;
}

/** What the memory stores of each patch. */
export function embeddingOf(images: Value, scope: Scope, spec: EncoderDecoderSpec): Value {
  return embed(deepest(encode(images, scope, spec)), scope, spec.memory as MemorySpec);
}

export interface PatchBatch extends Partial<Neighbours> {
  /** From 0 to 1. */
  readonly images: Value;
  /** A scalar: 0 bypasses the memory, and 1, the default, uses it. */
  readonly trust?: Value;
}

/** The logits have the images' size. */
export function encoderDecoder(
  batch: PatchBatch,
  scope: Scope,
  spec: EncoderDecoderSpec,
  classes: number,
): { readonly logits: Value } & Partial<Recollection> {
  const { images, trust } = batch;
  const { decode, headKernel } = DECODERS[spec.decoder];
  const maps = encode(images, scope, spec);
  const own = deepest(maps);
  const recalled = spec.memory && recollect(own, batch as Neighbours, scope, spec.memory);
  const top =
    recalled && trust ? add(own, mul(sub(recalled.fused, own), trust)) : (recalled?.fused ?? own);
  const width = (published: number): number => Math.ceil(published * spec.decoderWidth);
  const features = decode(maps.with(-1, top), scope.at("decoder"), width);
  const head = conv(classes, headKernel)(features, scope.at("segmentation_head.0"));
  const isWhole = head.shape[2] === images.shape[2];
  return {
    ...recalled,
    logits: isWhole ? head : resize(head, images.shape.slice(2), "bilinear-corners"),
  };
}
