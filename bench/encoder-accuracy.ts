// How well a linear classifier tells tissue classes apart by each encoder's features.

import { rowsOf } from "../src/core/tensor.ts";
import { embedImages } from "../src/encoders/embed.ts";
import { exportEncoder } from "../src/encoders/export.ts";
import type { EncoderOptions } from "../src/encoders/options.ts";
import { classify, fitLogistic } from "../src/stats/logistic.ts";
import { type Example, examplesOf } from "./labelled.ts";
import { cachePath, printTable, sharedPath } from "./workspace.ts";

const imagesOf = (examples: readonly Example[]): string[] => examples.map(({ image }) => image);

async function score(options: EncoderOptions, train: Example[], val: Example[]): Promise<string[]> {
  const classes = [...new Set(train.map(({ label }) => label))];
  const rows = rowsOf((await embedImages(imagesOf([...train, ...val]), options)).features);
  const model = fitLogistic(
    rows.slice(0, train.length),
    train.map(({ label }) => classes.indexOf(label)),
  );
  const correct = val.filter(({ label }, i) => {
    const probabilities = classify(model, rows[train.length + i]);
    return classes[probabilities.indexOf(Math.max(...probabilities))] === label;
  });
  return [String(rows[0].length), (correct.length / val.length).toFixed(3)];
}

export async function encoders(): Promise<void> {
  const [train, val] = [examplesOf("crc-polito", "train"), examplesOf("crc-polito", "val")];
  const encoder = sharedPath("encoders/mobilenet_v2.onnx");
  // The file wants value/128 − 1, and does not say so.
  const half = [128 / 255, 128 / 255, 128 / 255] as const;
  const mobileNet = { encoder, mean: half, std: half };
  const int8 = cachePath("mobilenet-int8.onnx");
  const { agreement } = await exportEncoder(int8, { ...mobileNet, int8: imagesOf(train) });
  const cases: [string, EncoderOptions][] = [
    ["texture", {}],
    ["MobileNetV2, with its own mean and std", mobileNet],
    ["MobileNetV2, with the default mean and std", { encoder }],
    [`MobileNetV2 in int8 (cosine ${agreement?.mean.toFixed(3)})`, { encoder: int8 }],
  ];
  const rows: string[][] = [];
  for (const [name, options] of cases) rows.push([name, ...(await score(options, train, val))]);
  printTable(["Encoder", "Dimensions", "Accuracy"], rows);
}
