import { existsSync } from "node:fs";
import { join } from "node:path";
import { range } from "../src/core/groups.ts";
import type { Tensor } from "../src/core/tensor.ts";
import { writeTorchTensors } from "../src/formats/torch/write.ts";
import { INT8_FILE } from "../src/nn/int8.ts";
import { readWeights, saveWeights } from "../src/nn/weights.ts";
import { trainContextModels } from "../src/segment/context/experiment.ts";
import { fitTissueModel } from "../src/segment/fit/fit.ts";
import { drawIslands, writePatchFolders } from "./context-scenes.ts";
import { linkGlands } from "./segment-accuracy.ts";
import { freshFolder } from "./tile-accuracy.ts";
import {
  cachePath,
  HEADER,
  type Measurement,
  measure,
  mosaicSlide,
  ours,
  peer,
  printTable,
  takeTurns,
  verdict,
} from "./workspace.ts";

const SLIDE_SIDE = 12_000;

function predict(model: string, slide: string, ...flags: string[]): Measurement {
  return measure(ours("segment-workloads.ts", model, slide, cachePath("segment-output"), ...flags));
}

/** Briefly trained, as random weights would draw outlines like no real model's. */
async function glandModel(): Promise<[ours: string, theirs: string]> {
  const [model, copy] = ["model", "weights.pt"].map((name) => cachePath(`segment-glands/${name}`));
  if (existsSync(copy) && existsSync(join(model, INT8_FILE))) return [model, copy];
  const data = linkGlands(freshFolder("segment-glands"), "train");
  // The budget picks the network, and the steps end it early.
  const { weights } = await fitTissueModel(...data, model, {
    maxMinutes: 5,
    steps: 150,
    downsample: 2,
  });
  await writeTorchTensors(copy, weights.tensors as Map<string, Tensor>);
  return [model, copy];
}

/** With the paper's memory, on patches of 256 pixels. */
async function memoryModel(): Promise<string> {
  const model = cachePath("segment-memory/model.safetensors");
  if (existsSync(model)) return model;
  const output = freshFolder("segment-memory");
  const values = {
    "train-data": await writePatchFolders(
      join(output, "data"),
      range(2).map((i) => drawIslands(`islands-${i}`, 1, 1)),
    ),
    encoder: "light",
    "decoder-width": 0.25,
    "patch-size": 32,
    "attention-on": true,
    "k-neighbours": 8,
    "batch-size": 4,
    epochs: 2,
  };
  await trainContextModels({ values }, { output });
  const { tensors, config } = await readWeights(join(output, "checkpoints", "best.safetensors"));
  const card = config as { network: object };
  await saveWeights(model, {
    tensors,
    config: { ...card, network: { ...card.network, side: 256 } },
  });
  return model;
}

/** Our side also finds the tissue and writes every file, which the peer does not. */
function race(side: number, [model, copy]: readonly string[]): string[][] {
  const slide = mosaicSlide(side);
  const [theirs, ...own] = takeTurns(
    [
      () => measure(peer("segment.py", copy, slide, "1")),
      () => predict(model, slide),
      () => predict(model, slide, "float"),
    ],
    (run) => run(),
  );
  return own.map(({ seconds, pixels }, i) => {
    if (Math.abs(pixels / theirs.pixels - 1) > 0.1)
      throw new Error(`The two sides disagree: ${pixels} pixels of gland, and ${theirs.pixels}.`);
    const ratio = theirs.seconds / seconds;
    return [
      `${side}² pixels, ${["by default", "with --float"][i]}`,
      ...[seconds, theirs.seconds].map((time) => `${time.toFixed(1)} s`),
      ratio.toFixed(2),
      verdict(ratio >= 1.5, "≥ 1.5"),
    ];
  });
}

async function segment(): Promise<void> {
  const models = await glandModel();
  printTable(
    HEADER,
    [SLIDE_SIDE, 2 * SLIDE_SIDE].flatMap((side) => race(side, models)),
  );
}

async function segmentMemory(): Promise<void> {
  const attentive = await memoryModel();
  const peaks = [mosaicSlide(SLIDE_SIDE, 2048), mosaicSlide(2 * SLIDE_SIDE, 1024)].map(
    (sparse) => predict(attentive, sparse).megabytes,
  );
  const growth = peaks[1] / peaks[0];
  printTable(
    ["Peak memory, the same tissue", "12,000²", "24,000²", "Ratio", "Target"],
    [
      [
        "Memory attention",
        ...peaks.map((peak) => `${peak.toFixed(0)} MB`),
        growth.toFixed(2),
        verdict(growth <= 1.2, "≤ 1.2"),
      ],
    ],
  );
}

export const segmentSpeed: Record<string, () => Promise<void>> = {
  segment,
  "segment-memory": segmentMemory,
};
