// MobileNetV2 (Sandler et al., 2018), at width 1.

import { type Layer, residual, sequence } from "../layers/containers.ts";
import type { ConvOptions } from "../layers/linear.ts";
import { batchNorm } from "../layers/norms.ts";
import { relu6 } from "../ops/activations.ts";
import { type Backbone, bareConv, convolutionalBackbone } from "./backbone.ts";

const TABLE = [
  { expansion: 1, outputs: 16, blocks: 1, stride: 1 },
  { expansion: 6, outputs: 24, blocks: 2, stride: 2 },
  { expansion: 6, outputs: 32, blocks: 3, stride: 2 },
  { expansion: 6, outputs: 64, blocks: 4, stride: 2 },
  { expansion: 6, outputs: 96, blocks: 3, stride: 1 },
  { expansion: 6, outputs: 160, blocks: 3, stride: 2 },
  { expansion: 6, outputs: 320, blocks: 1, stride: 1 },
];

const BLOCKS = TABLE.flatMap((row, rowIndex) =>
  Array.from({ length: row.blocks }, (_, index) => ({
    ...row,
    stride: index === 0 ? row.stride : 1,
    timmName: `blocks.${rowIndex}.${index}`,
  })),
);

function convNormRelu6(outputs: number, kernel: number, options?: ConvOptions): Layer {
  return sequence([bareConv(outputs, kernel, options), batchNorm(), relu6]);
}

function invertedResidual({ expansion, outputs, stride }: (typeof BLOCKS)[number]): Layer {
  return (x, scope) => {
    const inputs = x.shape[1] as number;
    const conv = sequence([
      expansion > 1 && convNormRelu6(expansion * inputs, 1),
      convNormRelu6(expansion * inputs, 3, { stride, groups: "depthwise" }),
      bareConv(outputs, 1),
      batchNorm(),
    ]);
    return (stride === 1 && inputs === outputs ? residual : sequence)({ conv })(x, scope);
  };
}

/** torchvision's name for each of timm's layers. */
function timmNames(): Map<string, string> {
  const names = new Map(
    Object.entries({ conv_stem: "0.0", bn1: "0.1", conv_head: "18.0", bn2: "18.1" }),
  );
  for (const [index, { timmName, expansion }] of BLOCKS.entries()) {
    const parts =
      expansion > 1
        ? { conv_pw: "0.0", bn1: "0.1", conv_dw: "1.0", bn2: "1.1", conv_pwl: "2", bn3: "3" }
        : { conv_dw: "0.0", bn1: "0.1", conv_pw: "1", bn2: "2" };
    for (const [theirs, ours] of Object.entries(parts))
      names.set(`${timmName}.${theirs}`, `${index + 1}.conv.${ours}`);
  }
  return names;
}

/** Its stages have strides 2 to 32. */
export function mobileNetV2(): Backbone {
  const layers = [
    convNormRelu6(32, 3, { stride: 2 }),
    ...BLOCKS.map(invertedResidual),
    convNormRelu6(1280, 1),
  ];
  const stages: Record<number, Layer>[] = [];
  for (const [position, layer] of layers.entries()) {
    if (position === 0 || BLOCKS[position - 1]?.stride === 2) stages.push({});
    stages[stages.length - 1][position] = layer;
  }
  const names = timmNames();
  return {
    ...convolutionalBackbone(stages.map((stage) => ({ features: sequence(stage) }))),
    rename: (name) =>
      name.replace(/^.*(?=\.)/, (layer) =>
        names.has(layer) ? `features.${names.get(layer)}` : layer,
      ),
  };
}
