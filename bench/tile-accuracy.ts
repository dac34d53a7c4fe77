// The magnification regressor and the everyday classifier, on real tiles.

import { mkdirSync, rmSync, symlinkSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { range } from "../src/core/groups.ts";
import { Random } from "../src/core/random.ts";
import { crop } from "../src/core/raster.ts";
import { encodeImage } from "../src/formats/images.ts";
import { resize } from "../src/imaging/resample.ts";
import { testPatchModel } from "../src/multiscale/score.ts";
import { writeRows } from "../src/multiscale/tables.ts";
import { trainPatchModel } from "../src/multiscale/train.ts";
import { readImage } from "../src/sources/image-files.ts";
import { holdOut } from "../src/stats/folds.ts";
import { writeAtomically } from "../src/storage/atomic.ts";
import { type Example, examplesOf } from "./labelled.ts";
import { cachePath, printTable, sharedPath, verdict } from "./workspace.ts";

/** Each range starts at the set's own magnification, and the side is what most of its images allow at 5×. */
const RESCALINGS = {
  tnbc: { magnifications: [40, 30, 20, 15, 10, 8, 5], side: 64, tilesPerScale: 60 },
  glas: { magnifications: [20, 15, 10, 8, 5], side: 128, tilesPerScale: 30 },
};

const EPOCHS = 8;
/** Of each image and scale, in the sets that are only scored. */
const SCORED_TILES = 6;

type RescaledSet = keyof typeof RESCALINGS;

export function freshFolder(name: string): string {
  rmSync(cachePath(name), { recursive: true, force: true });
  return cachePath(name);
}

export function linkInto(folder: string, file: string): void {
  mkdirSync(folder, { recursive: true });
  symlinkSync(file, join(folder, basename(file)));
}

async function writeRescaled(
  table: string,
  examples: readonly Example[],
  set: RescaledSet,
  tilesPerScale: number,
): Promise<void> {
  const { magnifications, side: tileSide } = RESCALINGS[set];
  const rows: [string, number][] = [];
  for (const { id, image } of examples) {
    const [pixels, random] = [await readImage(image), Random.stream(0, id)];
    for (const magnification of magnifications) {
      const side = Math.round((tileSide * magnifications[0]) / magnification);
      if (side > Math.min(pixels.width, pixels.height)) continue;
      for (const i of range(tilesPerScale)) {
        const [x, y] = [pixels.width, pixels.height].map((size) => random.integer(size - side + 1));
        const tile = resize(crop(pixels, { x, y, width: side, height: side }), {
          width: tileSide,
          height: tileSide,
        });
        const path = join(dirname(table), "tiles", `${id}-${magnification}x-${i}.png`);
        await writeAtomically(path, await encodeImage(tile, "png"));
        rows.push([path, magnification]);
      }
    }
  }
  await writeRows(table, rows);
}

export async function regressor(set: RescaledSet): Promise<void> {
  const { magnifications, side, tilesPerScale } = RESCALINGS[set];
  const folder = freshFolder(`regressor-${set}`);
  const known = examplesOf(set, "train");
  const isHeld = holdOut(
    known.map(({ group }) => ({ group, stratum: "" })),
    0.1,
    0,
  );
  const parts = {
    train: known.filter((_, i) => !isHeld[i]),
    valid: known.filter((_, i) => isHeld[i]),
    test: examplesOf(set, "val"),
  };
  for (const [name, examples] of Object.entries(parts))
    await writeRescaled(
      join(folder, `${name}.csv`),
      examples,
      set,
      name === "train" ? tilesPerScale : SCORED_TILES,
    );
  const { report = {} } = await trainPatchModel(folder, join(folder, "model"), {
    regressor: true,
    magnifications,
    cnn: "light",
    inputSize: side,
    batchSize: 16,
    epochs: EPOCHS,
    lossFunction: "mseloss",
    threads: 1,
  });
  const [r2, kappa] = [report.test.r2, report.test_norm.kappa_score] as number[];
  printTable(
    ["Regressor", "R²", "κ", "Target"],
    [
      [
        `${set}, 5× to ${magnifications[0]}×`,
        r2.toFixed(3),
        kappa.toFixed(3),
        verdict(r2 >= 0.85, "R² ≥ 0.85"),
      ],
    ],
  );
}

export async function tileClassifier(): Promise<void> {
  const folder = freshFolder("tile-classifier");
  for (const split of ["train", "val"] as const)
    for (const { image, label } of examplesOf("crc-polito", split))
      linkInto(join(folder, split, label), image);
  const encoders = {
    "texture (the default)": undefined,
    MobileNetV2: sharedPath("encoders/mobilenet_v2.onnx"),
  };
  const rows: string[][] = [];
  for (const [name, encoder] of Object.entries(encoders)) {
    await trainPatchModel(join(folder, "train"), join(folder, "model"), { encoder, threads: 1 });
    const { accuracy, roc_auc } = (
      await testPatchModel(join(folder, "model"), [join(folder, "val")], { threads: 1 })
    ).test as Record<string, number>;
    rows.push([name, accuracy.toFixed(3), roc_auc.toFixed(3), verdict(accuracy > 0.7, "> 0.70")]);
  }
  printTable(["Classifier on crc-polito", "Accuracy", "AUC", "Target"], rows);
}
