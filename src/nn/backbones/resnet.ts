// ResNet (He et al., 2016) and ResNeXt (Xie et al., 2017), with the stride in the 3×3 convolution.

import { type Layer, repeat, residual, sequence } from "../layers/containers.ts";
import { batchNorm } from "../layers/norms.ts";
import { relu } from "../ops/activations.ts";
import { maxPool } from "../ops/pooling.ts";
import { type Backbone, bareConv, convolutionalBackbone } from "./backbone.ts";

export interface ResNetOptions {
  readonly block: "basic" | "bottleneck";
  /** The blocks in each stage. Fewer than four stages make a truncated network. */
  readonly depths: readonly number[];
  /** ResNeXt's cardinality, and the channels of a group in the first stage. Default 1 and 64. */
  readonly groups?: number;
  readonly groupWidth?: number;
  /** The channels of the stem and the first stage. Default 64. */
  readonly width?: number;
  /** Beyond this stride, stages dilate instead. Default 32. */
  readonly outputStride?: 8 | 16 | 32;
}

interface BlockShape {
  readonly width: number;
  readonly stride: number;
  readonly dilation: number;
}

function block({ width, stride, dilation }: BlockShape, options: ResNetOptions): Layer {
  const { groups = 1, groupWidth = 64 } = options;
  const inner = (width / 64) * groupWidth * groups;
  const outputs = options.block === "basic" ? width : 4 * width;
  const layers: Record<string, Layer> =
    options.block === "basic"
      ? {
          conv1: bareConv(width, 3, { stride, dilation }),
          bn1: batchNorm(),
          relu1: relu,
          conv2: bareConv(outputs, 3, { dilation }),
          bn2: batchNorm(),
        }
      : {
          conv1: bareConv(inner, 1),
          bn1: batchNorm(),
          relu1: relu,
          conv2: bareConv(inner, 3, { stride, dilation, groups }),
          bn2: batchNorm(),
          relu2: relu,
          conv3: bareConv(outputs, 1),
          bn3: batchNorm(),
        };
  const projection = sequence([bareConv(outputs, 1, { stride }), batchNorm()]);
  return (x, scope) => {
    const downsample = (stride > 1 || x.shape[1] !== outputs) && projection;
    return relu(residual(layers, { downsample })(x, scope));
  };
}

/** Its stages have strides 2, 4, 8, 16 and 32. */
export function resNet(options: ResNetOptions): Backbone {
  const { depths, outputStride = 32, width = 64 } = options;
  const dilationOf = (stage: number): number => Math.max(1, 2 ** (stage + 2) / outputStride);
  const stageAt = (stage: number): Layer =>
    repeat(depths[stage], (index) => {
      const stride = stage > 0 && index === 0 && dilationOf(stage) === 1 ? 2 : 1;
      const dilation = dilationOf(index === 0 ? stage - 1 : stage);
      return block({ width: width * 2 ** stage, stride, dilation }, options);
    });
  return convolutionalBackbone([
    { conv1: bareConv(width, 7, { stride: 2 }), bn1: batchNorm(), relu },
    { maxpool: maxPool(3, { stride: 2, padding: 1 }), layer1: stageAt(0) },
    ...depths.slice(1).map((_, i) => ({ [`layer${i + 2}`]: stageAt(i + 1) })),
  ]);
}
