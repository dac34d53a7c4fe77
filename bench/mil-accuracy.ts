// Attention MIL with its everyday defaults, on public bags and on a synthetic cohort.

import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { parse } from "csv-parse/sync";
import { groupBy } from "../src/core/groups.ts";
import { mean } from "../src/core/numbers.ts";
import { crop } from "../src/core/raster.ts";
import { rowsOf, stackRows } from "../src/core/tensor.ts";
import { withEncoder } from "../src/encoders/encoder.ts";
import type { EncoderOptions } from "../src/encoders/options.ts";
import { encodeNpy } from "../src/formats/npy.ts";
import { readEnsemble } from "../src/mil/experiment.ts";
import { openPredictor } from "../src/mil/predictor.ts";
import { readImage } from "../src/sources/image-files.ts";
import { rocArea } from "../src/stats/roc.ts";
import { crossValidateMil } from "../src/study/mil.ts";
import { writeStainCohort } from "./stain-cohort.ts";
import { cachePath, printTable, sharedPath, verdict } from "./workspace.ts";

interface Bag {
  readonly id: string;
  readonly label: string;
  readonly rows: readonly ArrayLike<number>[];
}

type Cell = Readonly<
  Record<"image" | "x" | "y" | "epithelial" | "bag_label" | "group" | "split", string>
>;

const PUBLISHED = { musk1: 0.892, musk2: 0.858, elephant: 0.868, fox: 0.615, tiger: 0.839 };
const CELL_SIDE = 27;
/** Bags this small gain nothing from a second thread. */
const ONE_THREAD = { threads: 1 };

function emptyFolder(name: string): string {
  const folder = cachePath(`mil/${name}`);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  return folder;
}

/** Returns the folder of models, and the accuracy over the held-out bags. */
async function crossValidate(
  name: string,
  bags: readonly Bag[],
  k: number,
): Promise<[string, number]> {
  const folder = emptyFolder(name);
  const [csv, models] = [join(folder, "labels.csv"), join(folder, "models")];
  for (const { id, rows } of bags)
    writeFileSync(join(folder, `${id}.npy`), encodeNpy(stackRows(rows, rows[0].length)));
  writeFileSync(
    csv,
    ["slide_id,label", ...bags.map(({ id, label }) => `${id},${label}`)].join("\n"),
  );
  const { tasks } = await crossValidateMil(folder, models, { csv, k, ...ONE_THREAD });
  return [models, tasks[0].accuracy];
}

export async function milClassic(): Promise<void> {
  const accuracies: number[] = [];
  for (const set of Object.keys(PUBLISHED)) {
    const lines = parse(
      gunzipSync(readFileSync(sharedPath(`labelled/mil-classic/${set}.csv.gz`))),
      { from: 2 },
    );
    const bags = [...groupBy(lines, ([bag]) => bag)].map(([id, own]) => ({
      id,
      label: own[0][1],
      rows: own.map((cells) => cells.slice(2).map(Number)),
    }));
    accuracies.push((await crossValidate(set, bags, 10))[1]);
  }
  const [ours, theirs] = [accuracies, Object.values(PUBLISHED)].map((row) => [...row, mean(row)]);
  const format = (row: number[]): string[] => row.map((value) => value.toFixed(3));
  printTable(
    ["Ten-fold accuracy", ...Object.keys(PUBLISHED), "Mean", "Target"],
    [
      ["Histoloom", ...format(ours), verdict(ours[5] >= theirs[5] - 0.04, "within 0.04")],
      ["Published", ...format(theirs), ""],
    ],
  );
}

async function embedSheets(options: EncoderOptions): Promise<(Bag & { cells: Cell[] })[]> {
  const pathOf = (name: string): string => sharedPath(`labelled/crc-cells/${name}`);
  const all = parse<Cell>(readFileSync(pathOf("labels.csv")), { columns: true });
  return withEncoder(options, async (encoder) => {
    const bags: (Bag & { cells: Cell[] })[] = [];
    for (const [image, cells] of groupBy(all, (cell) => cell.image)) {
      const sheet = await readImage(pathOf(image));
      const crops = cells.map(({ x, y }) =>
        crop(sheet, { x: Number(x), y: Number(y), width: CELL_SIDE, height: CELL_SIDE }),
      );
      bags.push({
        id: cells[0].group,
        label: cells[0].bag_label,
        rows: rowsOf(await encoder.encode(crops)),
        cells,
      });
    }
    return bags;
  });
}

/** The models see only the labels of the `train` sheets. Their attention is scored on the cells of `val`. */
export async function milCells(): Promise<void> {
  const bags = await embedSheets({});
  const [train, val] = ["train", "val"].map((part) =>
    bags.filter(({ cells }) => cells[0].split === part),
  );
  const [models, accuracy] = await crossValidate("cells", train, 5);
  const { architecture, members } = await readEnsemble(models);
  const predictor = await openPredictor(architecture, ONE_THREAD);
  const sheets: { score: number; isPositive: boolean }[][] = [];
  for (const { rows, cells } of val) {
    const features = stackRows(rows, architecture.inputWidth);
    const pooled = await Promise.all(
      members.map((weights) => predictor.using(weights).pool(features, 0)),
    );
    sheets.push(
      cells.map(({ epithelial }, i) => ({
        score: mean(pooled.map(({ scores }) => scores[0][i])),
        isPositive: epithelial === "1",
      })),
    );
  }
  await predictor.close();
  const overall = rocArea(sheets.flat());
  printTable(
    ["crc-cells", "Result", "Target"],
    [
      ["Bag accuracy, five-fold", accuracy.toFixed(3), ""],
      ["Attention AUC over all cells", overall.toFixed(3), verdict(overall >= 0.8, "≥ 0.8")],
      [
        "Mean attention AUC within a sheet",
        mean(sheets.map(rocArea).filter(Number.isFinite)).toFixed(3),
        "",
      ],
    ],
  );
}

export async function milFusions(): Promise<void> {
  const rows: string[][] = [];
  const cases = [
    ["concat", false],
    ["tensor", false],
    ["hierarchical_t", false],
    ["hierarchical_t", true],
  ] as const;
  for (const [fusion, shuffled] of cases) {
    const folder = emptyFolder(`${fusion}-${shuffled}`);
    const csv = await writeStainCohort(folder, { patients: 144, shuffled });
    const { tasks } = await crossValidateMil(folder, join(folder, "models"), {
      csv,
      fusion,
      k: 3,
      ...ONE_THREAD,
    });
    const isMet = tasks.every(
      ({
        auc,
        intervals: {
          auc: [low, high],
        },
      }) => (shuffled ? low <= 0.5 && high >= 0.5 : auc >= 0.9),
    );
    rows.push([
      shuffled ? `${fusion}, labels shuffled` : fusion,
      ...tasks.map(({ auc }) => auc.toFixed(3)),
      verdict(isMet, shuffled ? "0.5 in the 95% interval" : "≥ 0.9"),
    ]);
  }
  printTable(["Synthetic cohort, AUC", "Task 1", "Task 2", "Task 3", "Target"], rows);
}
