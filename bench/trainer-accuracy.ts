// The trainer on real data: a small U-Net learns glands.

import { rmSync } from "node:fs";
import { dot, sum } from "../src/core/numbers.ts";
import * as nn from "../src/nn/index.ts";
import { readField } from "./glands.ts";
import { examplesOf } from "./labelled.ts";
import { uNet } from "./networks.ts";
import { cachePath, compiled, printTable } from "./workspace.ts";

const STEPS = 3600;

const model: nn.Layer = (image, scope) => {
  const centred = nn.sub(image, nn.mean(image, [1, 2, 3], { keep: true }));
  return uNet(
    nn.div(centred, nn.sqrt(nn.mean(nn.square(centred), [1, 2, 3], { keep: true }))),
    scope,
  );
};

const task: nn.Task<"image" | "mask"> = {
  inputs: { image: { shape: [3, 128, 128] }, mask: { shape: [128, 128], type: "int32" } },
  step({ image, mask }, scope, minimise) {
    const logits = model(image, scope);
    const loss = nn.crossEntropy(logits, mask);
    minimise(loss, nn.adamW({ rate: nn.cosineDecay(3e-3) }));
    return { loss, accuracy: nn.accuracy(logits, mask) };
  },
};

const network: nn.Network<"image"> = {
  inputs: { image: { shape: [3, "height", "width"] } },
  forward: ({ image }, scope) => ({ classes: nn.cast(nn.argMax(model(image, scope), 1)) }),
};

export async function trainer(): Promise<void> {
  const folder = cachePath("glands");
  rmSync(folder, { recursive: true, force: true });
  const data = { module: compiled("glands.ts"), options: examplesOf("glas", "train") };
  const { weights, best } = await nn.train(task, {
    folder,
    data,
    batchSize: 8,
    steps: STEPS,
    evaluateEvery: 100,
    threads: 1,
  });

  const program = await nn.loadNetwork(network, weights);
  const dices: number[] = [];
  for (const example of examplesOf("glas", "val")) {
    const { image, mask } = await readField(example);
    const { height, width } = image;
    const planes = Float32Array.from(
      image.data,
      (_, i) => image.data[3 * (i % (width * height)) + Math.floor(i / (width * height))] / 255,
    );
    const found = (await program.run({ image: { data: planes, shape: [1, 3, height, width] } }))
      .classes.data as Float32Array;
    dices.push((2 * dot(found, mask.data)) / (sum(found) + sum(mask.data)));
  }
  await program.close();
  const row = [
    "U-Net on glas",
    String(STEPS),
    `${(best.seconds / 60).toFixed(1)} min`,
    (sum(dices) / dices.length).toFixed(3),
  ];
  printTable(["Training", "Steps", "Time", "Dice"], [row]);
}
