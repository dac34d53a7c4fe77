// Cell typing on CoNSeP, with the centroids of its outlined nuclei for dots.

import { rmSync } from "node:fs";
import { type Annotations, formatAnnotations } from "../src/cells/annotations.ts";
import { convertCells } from "../src/cells/convert.ts";
import { detectCells } from "../src/cells/detect.ts";
import { type CellScores, evaluateCells } from "../src/cells/evaluate.ts";
import { closeRing } from "../src/cells/point-files.ts";
import { trainCellHeads } from "../src/cells/train.ts";
import { scalePoint } from "../src/core/geometry.ts";
import { mean } from "../src/core/numbers.ts";
import { formatCsv } from "../src/formats/csv.ts";
import { measureRegions } from "../src/imaging/regions.ts";
import { readLabels } from "../src/sources/image-files.ts";
import { writeAtomically } from "../src/storage/atomic.ts";
import { type Example, examplesOf } from "./labelled.ts";
import { cachePath, printTable, sharedPath } from "./workspace.ts";

const mpp = 0.25;
const TYPES = ["", "other", "inflammatory", "epithelial", "spindle"];
const CLASSES = TYPES.slice(2);
/** The 12 pixels within which HoVer-Net's paper pairs centroids. */
const MARGIN_UM = 3;

const pathOf = (name: string): string => cachePath(`cells/${name}`);

async function writeDots({ id, mask }: Example): Promise<string> {
  const [instances, types] = await Promise.all(
    [mask, sharedPath(`labelled/consep/types/${id}.png`)].map(readLabels),
  );
  const side = instances.width * mpp;
  const marks: Annotations = {
    dots: measureRegions(
      instances,
      instances.data.reduce((a, b) => Math.max(a, b)),
    ).map((region) => ({
      point: scalePoint([region.centroidX, region.centroidY], mpp),
      label: TYPES[types.data[region.firstPixel]],
    })),
    rois: [
      closeRing([
        [0, 0],
        [side, 0],
        [side, side],
        [0, side],
      ]),
    ],
  };
  await writeAtomically(pathOf(`${id}.xml`), formatAnnotations(marks, mpp));
  return pathOf(`${id}.xml`);
}

/** By class: the F1 of the votes, and the FROC score of the probabilities. */
async function scoreHeads(
  heads: readonly string[],
  images: readonly string[],
): Promise<Record<string, [number, number]>> {
  const modes: Readonly<Record<string, CellScores>>[] = [];
  for (const soft of [false, true]) {
    await detectCells(images, pathOf("found"), { heads, mpp, soft });
    modes.push(
      (await evaluateCells(pathOf("found"), pathOf("truth"), { mpp, margins: MARGIN_UM })).overall,
    );
  }
  return Object.fromEntries(
    CLASSES.map((name) => [name, [modes[0][name].all.f1, modes[1][name].score]]),
  );
}

export async function cells(): Promise<void> {
  rmSync(pathOf(""), { recursive: true, force: true });
  const [training, validation] = [examplesOf("consep", "train"), examplesOf("consep", "val")];
  const rows = await Promise.all(
    training.map(async (one) => ({ image: one.image, annotations: await writeDots(one) })),
  );
  await writeAtomically(pathOf("train.csv"), formatCsv(rows, ["image", "annotations"]));
  const { heads } = await trainCellHeads(pathOf("train.csv"), pathOf("heads"), { mpp });

  for (const one of validation)
    await convertCells(await writeDots(one), pathOf("truth"), {
      to: "truth",
      mpp,
      classes: CLASSES,
    });
  const images = validation.map(({ image }) => image);
  const singles: Record<string, [number, number]>[] = [];
  for (const { file } of heads) singles.push(await scoreHeads([file], images));
  const ensemble = await scoreHeads([pathOf("heads")], images);
  const spread = (values: number[]): string =>
    `${mean(values).toFixed(3)} (${Math.min(...values).toFixed(3)} to ${Math.max(...values).toFixed(3)})`;
  printTable(
    ["Type", "F1, ensemble", "F1, single heads", "FROC, ensemble", "FROC, single heads"],
    CLASSES.map((name) => [
      name,
      ...[0, 1].flatMap((figure) => [
        ensemble[name][figure].toFixed(3),
        spread(singles.map((scores) => scores[name][figure])),
      ]),
    ]),
  );
}
