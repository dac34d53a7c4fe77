import { join } from "node:path";
import { evaluateTissueModel } from "../src/segment/evaluate.ts";
import { fitTissueModel } from "../src/segment/fit/fit.ts";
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

async function fit(): Promise<void> {
  const folder = freshFolder("segment-fit");
  const model = join(folder, "model");
  const started = performance.now();
  const { best, card } = await fitTissueModel(...linkGlands(folder, "train"), model, {
    maxMinutes: MINUTES,
  });
  const seconds = (performance.now() - started) / 1000;
  const { dice } = await evaluateTissueModel(model, ...linkGlands(folder, "val"));
  printTable(
    ["Training", "Scale", "Steps", "Time", "Dice", "Target"],
    [
      [
        "segment fit on glas",
        `1/${card.downsample}`,
        String(best.step),
        `${seconds.toFixed(0)} s`,
        dice.toFixed(3),
        verdict(dice >= 0.88, "≥ 0.88"),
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
