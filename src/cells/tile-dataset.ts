// The training set of CellViT++: tiles with their dots, and folds.

import { join } from "node:path";
import { stringify as formatYaml } from "yaml";
import { type Point, scalePoint } from "../core/geometry.ts";
import { groupBy } from "../core/groups.ts";
import { formatCsvRows } from "../formats/csv.ts";
import { encodeImage } from "../formats/images.ts";
import { withSlide } from "../sources/open.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { OTHER } from "./classes.ts";
import { type ExampleOptions, type PreparedCase, prepareExamples } from "./examples.ts";

const SIDE = 256;
const TILE_MPP = 0.25;

/** Returns the names of its tiles: those that hold a dot. */
function writeTiles(
  { name, image, mpp, marks }: PreparedCase,
  classes: readonly string[],
  folder: string,
): Promise<string[]> {
  return withSlide(image, { mpp }, async (slide) => {
    const misfit = ({ downsample }: { downsample: number }): number =>
      Math.abs(mpp * downsample - TILE_MPP);
    const [level] = slide.levels.toSorted((a, b) => misfit(a) - misfit(b));
    const dots = marks.dots.map(({ point, label }) => ({
      pixel: scalePoint(point, 1 / (mpp * level.downsample)).map(Math.floor),
      label: classes.indexOf(classes.includes(label) ? label : OTHER),
    }));
    const cornerOf = ({ pixel: [x, y] }: (typeof dots)[number]): Point => [
      SIDE * Math.floor(x / SIDE),
      SIDE * Math.floor(y / SIDE),
    ];
    const names: string[] = [];
    for (const own of groupBy(dots, (dot) => cornerOf(dot).join()).values()) {
      const [[x, y], tile] = [cornerOf(own[0]), `${name}_${names.length}`];
      const pixels = await slide.readLevel(
        level.index,
        { x, y, width: SIDE, height: SIDE },
        { rgb: true },
      );
      await writeAtomically(
        join(folder, "train", "images", `${tile}.png`),
        await encodeImage(pixels, "png"),
      );
      const rows = own.map(({ pixel, label }) => [pixel[0] - x, pixel[1] - y, label]);
      await writeAtomically(join(folder, "train", "labels", `${tile}.csv`), formatCsvRows(rows));
      names.push(tile);
    }
    return names;
  });
}

/** Writes `train/{images,labels}`, `splits/fold_<k>/{train,val}.csv` and `label_map.yaml`, with `other` dots added. */
export async function writeCellDataset(
  set: string,
  folder: string,
  options: ExampleOptions = {},
): Promise<{ classes: readonly string[]; tiles: number }> {
  const { classes, cases } = await prepareExamples(set, folder, options);
  const tiles: { name: string; fold: number }[] = [];
  for (const one of cases) {
    options.signal?.throwIfAborted();
    for (const name of await writeTiles(one, classes, folder)) tiles.push({ name, fold: one.fold });
  }
  for (const held of new Set(cases.map(({ fold }) => fold))) {
    for (const part of ["train", "val"]) {
      const names = tiles
        .filter(({ fold }) => (fold === held) === (part === "val"))
        .map(({ name }) => [name]);
      await writeAtomically(
        join(folder, "splits", `fold_${held}`, `${part}.csv`),
        formatCsvRows(names),
      );
    }
  }
  await writeAtomically(join(folder, "label_map.yaml"), formatYaml(new Map(classes.entries())));
  return { classes, tiles: tiles.length };
}
