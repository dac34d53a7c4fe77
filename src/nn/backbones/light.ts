// A narrow residual network, which a CPU can train from random weights in minutes.

import { type Layer, residual, sequence } from "../layers/containers.ts";
import { batchNorm } from "../layers/norms.ts";
import { relu } from "../ops/activations.ts";
import { type Backbone, bareConv, convNormRelu, convolutionalBackbone } from "./backbone.ts";

export interface LightOptions {
  /** The channels of each stage. Default 16, 32, 64, 96 and 128. */
  readonly widths?: readonly number[];
  /** Beyond this stride, stages dilate instead. Default 32. */
  readonly outputStride?: number;
}

export function lightBlock(width: number, dilation: number = 1): Layer {
  const first = convNormRelu(width, 3, { dilation });
  const second = sequence([bareConv(width, 3, { dilation }), batchNorm()]);
  return sequence([residual({ first, second }), relu]);
}

/** Its stages have strides 2, 4, 8 and so on. */
export function lightBackbone(options: LightOptions = {}): Backbone {
  const { widths = [16, 32, 64, 96, 128], outputStride = 32 } = options;
  const stageAt = (width: number, stage: number): Layer => {
    if (stage === 0) return convNormRelu(width, 4, { stride: 2 });
    const dilation = Math.max(1, 2 ** (stage + 1) / outputStride);
    const stride = dilation > 1 ? 1 : 2;
    return sequence([convNormRelu(width, 3, { stride }), lightBlock(width, dilation)]);
  };
  return convolutionalBackbone(
    widths.map((width, stage) => ({ [`stage${stage}`]: stageAt(width, stage) })),
  );
}
