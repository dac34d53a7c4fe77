// A synthetic dataset of noisy stripes, across or down, and a task that tells them apart.

import { isMainThread } from "node:worker_threads";

export default function stripes({ size, failAt }) {
  return {
    size,
    example(index, random) {
      if (index === failAt) throw new Error(`Example ${index} is unreadable.`);
      const label = index % 2;
      const data = new Float32Array(64).map(
        (_, i) => ((label ? i : i >> 3) % 2) + random.normal(0, 0.7),
      );
      return {
        image: { data, shape: [1, 8, 8] },
        label: { data: Int32Array.of(label), shape: [] },
        isOnMainThread: { data: Float32Array.of(Number(isMainThread)), shape: [] },
      };
    },
  };
}

export function stripeModel(nn) {
  return nn.sequence([
    nn.conv(16, 3),
    nn.batchNorm(),
    nn.relu,
    nn.maxPool(2),
    nn.conv(16, 3),
    nn.globalAveragePool,
    nn.dropout(0.2),
    nn.linear(2),
  ]);
}

export function stripeTask(nn, optimiser = nn.adamW({ rate: nn.warmUp(5, nn.cosineDecay(0.01)) })) {
  return {
    inputs: {
      image: { shape: [1, 8, 8] },
      label: { shape: [], type: "int32" },
      isOnMainThread: { shape: [] },
    },
    step({ image, label, isOnMainThread }, scope, minimise) {
      const logits = stripeModel(nn)(image, scope);
      const loss = nn.crossEntropy(logits, label);
      minimise(loss, optimiser);
      return { loss, accuracy: nn.accuracy(logits, label), onMainThread: nn.mean(isOnMainThread) };
    },
  };
}
