// DenseNet-121 (Huang et al., 2017).

import { type Layer, sequence } from "../layers/containers.ts";
import { batchNorm } from "../layers/norms.ts";
import { relu } from "../ops/activations.ts";
import { averagePool, maxPool } from "../ops/pooling.ts";
import { concat } from "../ops/shapes.ts";
import { type Backbone, bareConv, convolutionalBackbone } from "./backbone.ts";

const GROWTH = 32;

const denseLayer = sequence({
  norm1: batchNorm(),
  relu1: relu,
  conv1: bareConv(4 * GROWTH, 1),
  norm2: batchNorm(),
  relu2: relu,
  conv2: bareConv(GROWTH, 3),
});

function denseBlock(depth: number): Layer {
  const grow: Layer = (x, scope) => concat([x, denseLayer(x, scope)], 1);
  return sequence(
    Object.fromEntries(Array.from({ length: depth }, (_, i) => [`denselayer${i + 1}`, grow])),
  );
}

function transition(outputs: number): Layer {
  // Both are linear, so pooling first gives the paper's result for a quarter of the products.
  return sequence({ norm: batchNorm(), relu, pool: averagePool(2), conv: bareConv(outputs, 1) });
}

/** Its stages have strides 2 to 32. The last ends in a batch norm, which the features pass through a ReLU. */
export function denseNet121({ finalRelu = true }: { readonly finalRelu?: boolean } = {}): Backbone {
  const stages: Record<string, Layer>[] = [
    { conv0: bareConv(64, 7, { stride: 2 }), norm0: batchNorm(), relu },
    { pool0: maxPool(3, { stride: 2, padding: 1 }), denseblock1: denseBlock(6) },
    { transition1: transition(128), denseblock2: denseBlock(12) },
    { transition2: transition(256), denseblock3: denseBlock(24) },
    { transition3: transition(512), denseblock4: denseBlock(16), norm5: batchNorm() },
  ];
  return {
    ...convolutionalBackbone(
      stages.map((layers) => ({ features: sequence(layers) })),
      finalRelu ? relu : undefined,
    ),
    // The ImageNet file dates from when names could hold dots.
    rename: (name) => name.replace(/(denselayer\d+\.(?:norm|conv))\.([12])\./, "$1$2."),
  };
}
