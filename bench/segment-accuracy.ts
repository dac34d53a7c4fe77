import { join } from "node:path";
import { crop } from "../src/core/raster.ts";
import { evaluateTissueModel } from "../src/segment/evaluate.ts";
import { fitTissueModel } from "../src/segment/fit/fit.ts";
import { readImage } from "../src/sources/image-files.ts";
import { writePyramid } from "../src/sources/pyramid/write.ts";
import { contextOnGlands, contextOnIslands } from "./context-accuracy.ts";
import { examplesOf } from "./labelled.ts";
import { freshFolder, linkInto, regressor, tileClassifier } from "./tile-accuracy.ts";
import { printTable, verdict } from "./workspace.ts";

const MINUTES = 5;

/** The folders of one split's images and masks. */
export function linkGlands(
  folder: string,
  split: "train" | "val",
): [images: string, masks: string] {
  const [images, masks] = ["images", "masks"].map((name) => join(folder, split, name));
  for (const { image, mask } of examplesOf("glas", split)) {
    linkInto(images, image);
    linkInto(masks, mask);
  }
  return [images, masks];
}

/** The `val` images as lossless pyramids, which are segmented as slides are. */
async function glandSlides(folder: string): Promise<string> {
  for (const { id, image } of examplesOf("glas", "val")) {
    const pixels = await readImage(image);
    await writePyramid(
      join(folder, `${id}.tif`),
      { ...pixels, sampleType: "uint8", read: (rect) => crop(pixels, rect) },
      { compression: "deflate" },
    );
  }
  return folder;
}

async function fit(): Promise<void> {
  const folder = freshFolder("segment-fit");
  const model = join(folder, "model");
  const started = performance.now();
  const { best, card } = await fitTissueModel(...linkGlands(folder, "train"), model, {
    maxMinutes: MINUTES,
  });
  const seconds = (performance.now() - started) / 1000;
  const [images, masks] = linkGlands(folder, "val");
  const { dice } = await evaluateTissueModel(model, images, masks);
  const slides = await glandSlides(join(folder, "slides"));
  const asSlides = [
    await evaluateTissueModel(model, slides, masks, { float: true }),
    await evaluateTissueModel(model, slides, masks),
  ];
  printTable(
    ["Training", "Scale", "Steps", "Time", "Dice", "Target", "As slides, float32", "8 bits"],
    [
      [
        "segment fit on glas",
        `1/${card.downsample}`,
        String(best.step),
        `${seconds.toFixed(0)} s`,
        dice.toFixed(3),
        verdict(dice >= 0.88, "≥ 0.88"),
        ...asSlides.map((scores) => scores.dice.toFixed(3)),
      ],
    ],
  );
}

export const segmentAccuracy: Record<string, () => Promise<void>> = {
  "segment-fit": fit,
  "context-synthetic": contextOnIslands,
  "context-glas": contextOnGlands,
  "regressor-tnbc": () => regressor("tnbc"),
  "regressor-glas": () => regressor("glas"),
  "tile-classifier": tileClassifier,
};
