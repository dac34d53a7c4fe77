// The networks of the benchmarks. peers/networks.py has the same ones in PyTorch.

import * as nn from "../src/nn/index.ts";

const { batchNorm, conv, dropout, linear, relu, sequence } = nn;

/** Gated attention pooling (Ilse et al., 2018), at CLAM's sizes. */
const attentionMil: nn.Layer = (bag, scope) => {
  const patches = sequence([linear(512), relu, dropout(0.25)])(bag, scope.at("project"));
  const gates = nn.mul(
    sequence([linear(256), nn.tanh, dropout(0.25)])(patches, scope.at("a")),
    sequence([linear(256), nn.sigmoid, dropout(0.25)])(patches, scope.at("b")),
  );
  const weights = nn.softmax(nn.transpose(linear(1)(gates, scope.at("c")), [0, 2, 1]));
  return linear(2)(nn.flatten(nn.matmul(weights, patches)), scope.at("classifier"));
};

function convs(width: number, stride: number = 1): nn.Layer {
  const unit = (stride: number): nn.Layer[] => [
    conv(width, 3, { stride, bias: false }),
    batchNorm(),
    relu,
  ];
  return sequence([...unit(stride), ...unit(1)]);
}

/** From one level down and back up to it. */
function uNetLevel([width, ...deeper]: readonly number[], first: nn.Layer): nn.Layer {
  return (x, scope) => {
    const skip = first(x, scope.at("down"));
    if (deeper.length === 0) return skip;
    const inner = uNetLevel(deeper, convs(deeper[0]))(nn.maxPool(2)(skip), scope.at("inner"));
    return convs(width)(nn.concat([skip, nn.upsample(2)(inner)], 1), scope.at("up"));
  };
}

export const uNet = sequence([
  uNetLevel([16, 32, 64, 96], convs(16, 2)),
  conv(3, 1),
  nn.upsample(2, "bilinear"),
]);

const classifier = ({ features }: nn.Backbone): nn.Layer => sequence([features, linear(10)]);

export interface Network {
  readonly model: nn.Layer;
  readonly batchSize: number;
  /** Of one example. */
  readonly input: readonly number[];
  readonly labels: readonly number[];
  readonly optimiser: nn.Optimiser;
}

const IMAGES = {
  batchSize: 16,
  input: [3, 224, 224],
  labels: [],
  optimiser: nn.sgd({ rate: 0.01, momentum: 0.9 }),
};

export const NETWORKS: Readonly<Record<string, Network>> = {
  mil: {
    model: attentionMil,
    batchSize: 1,
    input: [2000, 1024],
    labels: [],
    optimiser: nn.adam({ rate: 2e-4 }),
  },
  unet: {
    model: uNet,
    batchSize: 8,
    input: [3, 128, 128],
    labels: [128, 128],
    optimiser: nn.adamW({ rate: 3e-3 }),
  },
  resnet18: { ...IMAGES, model: classifier(nn.BACKBONES.resnet18) },
  resnet50: { ...IMAGES, model: classifier(nn.BACKBONES.resnet50) },
  vit_b_16: { ...IMAGES, model: classifier(nn.BACKBONES.vit_b_16) },
};
