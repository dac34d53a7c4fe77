// Each model that uses context, beside its twin without: on a synthetic slide that needs it, and on glands.

import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { reducedSize } from "../src/core/geometry.ts";
import { range } from "../src/core/groups.ts";
import { decodeMask } from "../src/formats/images.ts";
import { resize } from "../src/imaging/resample.ts";
import { trainPatchModel } from "../src/multiscale/train.ts";
import { trainContextModels } from "../src/segment/context/experiment.ts";
import { evaluateTissueModel } from "../src/segment/evaluate.ts";
import { trainHookNet } from "../src/segment/hooknet/train.ts";
import { readImage } from "../src/sources/image-files.ts";
import {
  drawIslands,
  PATCH,
  type Scene,
  writePatchFolders,
  writeSlides,
  writeTuples,
} from "./context-scenes.ts";
import { type Example, examplesOf } from "./labelled.ts";
import { freshFolder } from "./tile-accuracy.ts";
import { printTable, verdict } from "./workspace.ts";

interface Trial {
  readonly folder: string;
  readonly training: readonly Scene[];
  readonly test: readonly Scene[];
  /** Those that the classifiers tell apart. */
  readonly classes: readonly number[];
}

const ONE_CORE = { threads: 1 };

async function twins(
  score: (hasContext: boolean) => Promise<number>,
): Promise<[without: number, withContext: number]> {
  return [await score(false), await score(true)];
}

async function memoryAttention({ folder, training, test }: Trial): Promise<number[]> {
  const shared = {
    "train-data": await writePatchFolders(join(folder, "patches-train"), training),
    "test-data": await writePatchFolders(join(folder, "patches-test"), test),
    "vali-split": 0.1,
    encoder: "light",
    arch: "fpn",
    "decoder-width": 0.125,
    "patch-size": PATCH,
    normalize: true,
    augment: true,
    "draw-patches-per-class": 40,
    "patch-sampling": "over",
    optimizer: "adamw",
    "learning-rate": 0.002,
    "adjust-lr": true,
    "lr-gamma": 0.7,
    "batch-size": 16,
    epochs: 6,
    "evaluate-every": 0,
    "k-neighbours": 2,
    "embedding-dim": 64,
    "attention-hidden-dim": 64,
    "num-attention-heads": 4,
    "use-ln": true,
    "learn-pos-encoding": true,
    "combine-weight": 0.8,
  };
  return twins(async (isOn) => {
    const values = { ...shared, "attention-on": isOn, "helper-loss": isOn };
    const { runs } = await trainContextModels(
      { values },
      { ...ONE_CORE, output: join(folder, `memory-${isOn}`) },
    );
    return runs[0].test?.class_mean_dice_scores as number;
  });
}

async function hookNet({ folder, training, test }: Trial): Promise<number[]> {
  const shared = {
    data_path: await writeSlides(join(folder, "slides-train"), training),
    input_shape: [PATCH, PATCH, 3],
    resolutions: [1, 4],
    hook_indexes: [0, 1],
    depth: 2,
    n_filters: 8,
    padding: "same",
    learning_rate: 0.002,
    batch_size: 8,
    epochs: 6,
    steps: 50,
  };
  const tested = await writeSlides(join(folder, "slides-test"), test);
  return twins(async (isOn) => {
    const output_path = join(folder, `hooknet-${isOn}`);
    const hook = isOn ? { loss_weights: [0.75, 0.25] } : { merge_type: "none" };
    await trainHookNet({ values: { ...shared, ...hook, output_path } }, ONE_CORE);
    return (
      await evaluateTissueModel(
        output_path,
        join(tested, "images"),
        join(tested, "masks"),
        ONE_CORE,
      )
    ).dice;
  });
}

async function classifier({ folder, training, test, classes }: Trial): Promise<number[]> {
  const [tables, held] = [join(folder, "tables"), Math.ceil(training.length / 10)];
  const parts = { train: training.slice(held), valid: training.slice(0, held), test };
  for (const [name, scenes] of Object.entries(parts))
    await writeTuples(tables, name, scenes, classes);
  return twins(async (isOn) => {
    const { report = {} } = await trainPatchModel(tables, join(folder, `classifier-${isOn}`), {
      ...ONE_CORE,
      magnifications: isOn ? [10, 2] : [10],
      classes: classes.length,
      cnn: "light",
      inputSize: PATCH,
      batchSize: 16,
      epochs: 7,
    });
    return Object.values(report)[0].acc_balanced as number;
  });
}

/** @param leastGains In the order of the rows, where there are targets. */
async function compare(data: string, trial: Trial, leastGains?: readonly number[]): Promise<void> {
  const models = {
    "Memory attention, Dice": memoryAttention,
    "HookNet, Dice": hookNet,
    "Two-scale classifier, balanced accuracy": classifier,
  };
  const rows: string[][] = [];
  for (const [name, run] of Object.entries(models)) {
    const [without, withContext] = await run(trial);
    const [gain, least] = [withContext - without, leastGains?.[rows.length]];
    const target = least === undefined ? "" : verdict(gain > least, `> ${least}`);
    rows.push([name, ...[without, withContext, gain].map((value) => value.toFixed(3)), target]);
  }
  printTable([data, "Without context", "With", "Gain", "Target"], rows);
}

export function contextOnIslands(): Promise<void> {
  const scenes = range(10).map((i) => drawIslands(`islands-${i}`, 2, 2));
  const trial = {
    folder: freshFolder("context-islands"),
    training: scenes.slice(3),
    test: scenes.slice(0, 3),
    classes: [2, 3],
  };
  return compare("Synthetic islands", trial, [0.15, 0.15, 0]);
}

async function readGlands({ id, image, mask }: Example): Promise<Scene> {
  const pixels = await readImage(image);
  const size = reducedSize(pixels, 4);
  const glands = resize({ ...(await decodeMask(await readFile(mask))), channels: 1 }, size);
  return {
    id,
    image: resize(pixels, size),
    labels: { ...size, data: glands.data.map((value) => value + 1) },
  };
}

export async function contextOnGlands(): Promise<void> {
  const [training, test] = await Promise.all(
    (["train", "val"] as const).map((split) =>
      Promise.all(examplesOf("glas", split).map(readGlands)),
    ),
  );
  await compare("GlaS", { folder: freshFolder("context-glands"), training, test, classes: [1, 2] });
}
