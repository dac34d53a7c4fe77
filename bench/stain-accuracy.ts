// What each of the six methods does for real scanners, and for a classifier under a synthetic shift.

import { copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { groupBy } from "../src/core/groups.ts";
import { indexOfLargest, mean } from "../src/core/numbers.ts";
import type { RgbImage } from "../src/core/raster.ts";
import { rowsOf } from "../src/core/tensor.ts";
import { type Encoder, withEncoder } from "../src/encoders/encoder.ts";
import { encodeNpy } from "../src/formats/npy.ts";
import { ssim } from "../src/imaging/similarity.ts";
import {
  densityMapping,
  restaining,
  STAINS,
  type StainMatrix,
  triple,
  unitVector,
} from "../src/imaging/stains.ts";
import { readImage } from "../src/sources/image-files.ts";
import { trainStainTransfer } from "../src/stain/learned/train.ts";
import {
  INSTANT_METHODS,
  isLearned,
  STAIN_METHODS,
  type StainMethod,
  type StainTarget,
} from "../src/stain/methods.ts";
import { fitStain, normaliseImage } from "../src/stain/normalise.ts";
import { stainTarget } from "../src/stain/target.ts";
import { classify, fitLogistic } from "../src/stats/logistic.ts";
import { momentsOf } from "../src/stats/scaling.ts";
import { type Example, examplesOf } from "./labelled.ts";
import { cachePath, measure, peer, printTable, sharedPath, verdict } from "./workspace.ts";

const ONE_THREAD = { threads: 1 };

async function inTurn<From, To>(
  items: readonly From[],
  map: (item: From) => Promise<To>,
): Promise<To[]> {
  const results: To[] = [];
  for (const item of items) results.push(await map(item));
  return results;
}

const readAll = (examples: readonly Example[]): Promise<RgbImage[]> =>
  inTurn(examples, ({ image }) => readImage(image));

const normaliseAll = (images: readonly RgbImage[], target: StainTarget): Promise<RgbImage[]> =>
  inTurn(images, (image) => normaliseImage(image, fitStain(image, target), ONE_THREAD));

/** The look of some tiles, and what it took to learn. */
async function learnLook(
  name: string,
  examples: readonly Example[],
  method: StainMethod,
): Promise<[StainTarget, string]> {
  const [patches, model] = ["patches", method].map((part) => cachePath(`stain-${name}-${part}`));
  for (const folder of [patches, model]) rmSync(folder, { recursive: true, force: true });
  mkdirSync(patches);
  for (const { image } of examples) copyFileSync(image, join(patches, basename(image)));
  if (!isLearned(method)) return [await stainTarget({ method, target: patches }), ""];
  const before = process.cpuUsage();
  const { best } = await trainStainTransfer(patches, model, { ...ONE_THREAD, method, small: true });
  const { user, system } = process.cpuUsage(before);
  const minutes = [best.seconds / 60, (user + system) / 6e7].map((value) => value.toFixed(1));
  return [await stainTarget({ model }), `${minutes[0]} (${minutes[1]})`];
}

const scannerOf = ({ image }: Example): string => basename(dirname(image));

function meanColourOf({ data }: RgbImage): number[] {
  const totals = [0, 0, 0];
  for (let i = 0; i < data.length; i++) totals[i % 3] += data[i];
  return totals.map((total) => (3 * total) / data.length);
}

/** The root mean square distance of the scanners' mean colours from their centre, in levels. */
function spreadOf(images: readonly RgbImage[], examples: readonly Example[]): number {
  const groups = groupBy(images.keys(), (i) => scannerOf(examples[i])).values();
  const colours = [...groups].map(
    (own) => momentsOf(own.map((i) => meanColourOf(images[i]))).means,
  );
  return Math.hypot(...momentsOf(colours).deviations);
}

async function scanners(): Promise<void> {
  const [train, val] = [examplesOf("amibr-scanners", "train"), examplesOf("amibr-scanners", "val")];
  const originals = await readAll([...train, ...val]);
  function score(images: readonly RgbImage[]): {
    accuracy: number;
    spread: number;
    likeness: number;
  } {
    const [path, [{ width, height }]] = [cachePath("stain-tiles.npy"), images];
    const data = Buffer.concat(images.map((image) => image.data));
    writeFileSync(path, encodeNpy({ data, shape: [images.length, height, width, 3] }));
    const task = { labels: [...train, ...val].map(scannerOf), trained: train.length };
    const held = images.slice(train.length);
    return {
      accuracy: measure(peer("tile_classifier.py", path), task, "0,1").accuracy,
      spread: spreadOf(held, val),
      likeness: mean(held.map((image, i) => ssim(image, originals[train.length + i]))),
    };
  }
  const cells = ({ accuracy, spread, likeness }: ReturnType<typeof score>): string[] => [
    accuracy.toFixed(3),
    spread.toFixed(1),
    likeness.toFixed(3),
  ];
  const before = score(originals);
  const rows = [["none", ...cells(before), "", ""]];
  const passed: StainMethod[] = [];
  for (const method of STAIN_METHODS) {
    const [target, minutes] = await learnLook(
      "cs2",
      train.filter((one) => scannerOf(one) === "aperio_cs2"),
      method,
    );
    const after = score(await normaliseAll(originals, target));
    if (after.spread <= before.spread / 2 && after.likeness >= 0.85) passed.push(method);
    rows.push([method, ...cells(after), minutes, passed.includes(method) ? "yes" : "no"]);
  }
  printTable(
    ["Method", "Scanner accuracy", "Spread", "SSIM", "Minutes (CPU)", "Halved, at SSIM ≥ 0.85"],
    rows,
  );
  console.log(
    verdict(new Set(passed.map(isLearned)).size === 2, "An instant and a learned method"),
    "\n",
  );
}

/** Other dyes, as unit densities, and their strengths. */
const SHIFTS = {
  "bluer, weak eosin": {
    dyes: [
      [0.8, 0.58, 0.15],
      [0.35, 0.85, 0.39],
    ],
    gains: [1.5, 0.5],
  },
  "redder, weak haematoxylin": {
    dyes: [
      [0.5, 0.75, 0.43],
      [0.05, 0.75, 0.66],
    ],
    gains: [0.55, 1.8],
  },
} as const;

function shifted(
  images: readonly RgbImage[],
  { dyes, gains }: (typeof SHIFTS)[keyof typeof SHIFTS],
): RgbImage[] {
  const dyed: StainMatrix = triple((stain) =>
    stain < 2 ? triple((c) => gains[stain] * unitVector(dyes[stain])[c]) : STAINS.he[stain],
  );
  const shift = densityMapping(restaining(STAINS.he, dyed));
  return images.map((image) => shift(image));
}

async function shiftWith(encoder: Encoder): Promise<void> {
  const [train, val] = [examplesOf("crc-polito", "train"), examplesOf("crc-polito", "val")];
  const classes = [...new Set(train.map(({ label }) => label))];
  const describe = async (images: readonly RgbImage[]): Promise<Float32Array[]> =>
    rowsOf(await encoder.encode(images));
  const model = fitLogistic(
    await describe(await readAll(train)),
    train.map(({ label }) => classes.indexOf(label)),
  );
  const accuracyOn = async (images: readonly RgbImage[]): Promise<number> =>
    mean(
      (await describe(images)).map((row, i) =>
        Number(classes[indexOfLargest(classify(model, row))] === val[i].label),
      ),
    );

  const clean = await readAll(val);
  const sets = Object.values(SHIFTS).map((shift) => shifted(clean, shift));
  const [usual, ...fallen] = await inTurn([clean, ...sets], accuracyOn);
  const rows = [["none", ...[usual, ...fallen].map((accuracy) => accuracy.toFixed(3))]];
  let best = -Infinity;
  for (const method of [...INSTANT_METHODS, "dscsi-gan"] as const) {
    const [target] = await learnLook("crc", train, method);
    const [own, ...mended] = await inTurn([clean, ...sets], async (images) =>
      accuracyOn(await normaliseAll(images, target)),
    );
    const shares = mended.map((accuracy, i) => (accuracy - fallen[i]) / (usual - fallen[i]));
    best = Math.max(best, Math.min(...shares));
    rows.push([
      method,
      own.toFixed(3),
      ...mended.map((accuracy, i) => `${accuracy.toFixed(3)} (${(100 * shares[i]).toFixed(0)}%)`),
    ]);
  }
  printTable(
    ["Method", "No shift", ...Object.keys(SHIFTS).map((name) => `${name} (recovered)`)],
    rows,
  );
  console.log(verdict(best >= 0.5, "A method recovers half of both losses"), "\n");
}

function shift(): Promise<void> {
  const half = [128 / 255, 128 / 255, 128 / 255] as const;
  return withEncoder(
    { ...ONE_THREAD, encoder: sharedPath("encoders/mobilenet_v2.onnx"), mean: half, std: half },
    shiftWith,
  );
}

export const stainAccuracy = { "stain-scanners": scanners, "stain-shift": shift };
