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
import { writeAtomically } from "../src/storage/atomic.ts";
import { type Example, examplesOf } from "./labelled.ts";
import { cachePath, printTable, sharedPath, verdict } from "./workspace.ts";

/** GlaS was scanned at 20×. */
const MAGNIFICATIONS = [20, 15, 10, 8, 5];
const SIDE = 96;
const TILES_PER_SCALE = 3;

export function freshFolder(name: string): string {
  rmSync(cachePath(name), { recursive: true, force: true });
  return cachePath(name);
}

export function linkInto(folder: string, file: string): void {
  mkdirSync(folder, { recursive: true });
  symlinkSync(file, join(folder, basename(file)));
}

async function writeRescaled(table: string, examples: readonly Example[]): Promise<void> {
  const rows: [string, number][] = [];
  for (const { id, image } of examples) {
    const [pixels, random] = [await readImage(image), Random.stream(0, id)];
    for (const magnification of MAGNIFICATIONS) {
      for (const i of range(TILES_PER_SCALE)) {
        const side = (SIDE * MAGNIFICATIONS[0]) / magnification;
        const [x, y] = [pixels.width, pixels.height].map((size) => random.integer(size - side));
        const tile = resize(crop(pixels, { x, y, width: side, height: side }), {
          width: SIDE,
          height: SIDE,
        });
        const path = join(dirname(table), "tiles", `${id}-${magnification}x-${i}.png`);
        await writeAtomically(path, await encodeImage(tile, "png"));
        rows.push([path, magnification]);
      }
    }
  }
  await writeRows(table, rows);
}

export async function regressor(): Promise<void> {
  const folder = freshFolder("regressor");
  const known = examplesOf("glas", "train");
  const parts = {
    train: known.filter((_, i) => i % 8 > 0),
    valid: known.filter((_, i) => i % 8 === 0),
    test: examplesOf("glas", "val"),
  };
  for (const [name, examples] of Object.entries(parts))
    await writeRescaled(join(folder, `${name}.csv`), examples);
  const { report = {} } = await trainPatchModel(folder, join(folder, "model"), {
    regressor: true,
    magnifications: MAGNIFICATIONS,
    cnn: "light",
    inputSize: SIDE,
    batchSize: 16,
    epochs: 12,
    threads: 1,
  });
  const [r2, kappa] = [report.test.r2, report.test_norm.kappa_score] as number[];
  printTable(
    ["Regressor", "R²", "κ", "Target"],
    [["GlaS, 5× to 20×", r2.toFixed(3), kappa.toFixed(3), verdict(r2 >= 0.85, "R² ≥ 0.85")]],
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
