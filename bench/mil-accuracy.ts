// Attention MIL with its everyday defaults, on public bags and on a synthetic cohort.

import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { parse } from "csv-parse/sync";
import sharp from "sharp";
import { groupBy } from "../src/core/groups.ts";
import { mean } from "../src/core/numbers.ts";
import { stackRows } from "../src/core/tensor.ts";
import { encodeNpy } from "../src/formats/npy.ts";
import { readEnsemble } from "../src/mil/experiment.ts";
import { openPredictor } from "../src/mil/predictor.ts";
import { rocArea } from "../src/stats/roc.ts";
import { crossValidateMil } from "../src/study/mil.ts";
import { writeSyntheticCohort } from "./synthetic-cohort.ts";
import { cachePath, printTable, sharedPath, verdict } from "./workspace.ts";

interface Bag {
  readonly id: string;
  readonly label: string;
  readonly rows: readonly ArrayLike<number>[];
}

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
async function crossValidate(name: string, bags: readonly Bag[], k: number): Promise<[string, number]> {
  const folder = emptyFolder(name);
  const [csv, models] = [join(folder, "labels.csv"), join(folder, "models")];
  for (const { id, rows } of bags)
    writeFileSync(join(folder, `${id}.npy`), encodeNpy(stackRows(rows, rows[0].length)));
  writeFileSync(csv, ["slide_id,label", ...bags.map(({ id, label }) => `${id},${label}`)].join("\n"));
  const { tasks } = await crossValidateMil(folder, models, { csv, k, ...ONE_THREAD });
  return [models, tasks[0].accuracy];
}

export async function milClassic(): Promise<void> {
  const accuracies: number[] = [];
  for (const set of Object.keys(PUBLISHED)) {
    const lines = parse(gunzipSync(readFileSync(sharedPath(`labelled/mil-classic/${set}.csv.gz`))), { from: 2 });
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

export async function milCells(): Promise<void> {
  const { openEncoder } = await import("../src/index.ts");
  const encoder = await openEncoder({ encoder: sharedPath("encoders/mobilenet_v2.onnx") });
  const all = parse<Record<string, string>>(readFileSync(sharedPath("labelled/crc-cells/labels.csv")), { columns: true });
  const bags = [];
  for (const [image, cells] of groupBy(all, (cell) => cell.image)) {
    bags.push({ image, cells });
  }
}

export async function milFusions(): Promise<void> {
  const rows: string[][] = [];
  const cases = [["concat", false], ["tensor", false], ["hierarchical_t", false], ["hierarchical_t", true]] as const;
  for (const [fusion, shuffled] of cases) {
    const folder = emptyFolder(`${fusion}-${shuffled}`);
    const csv = await writeSyntheticCohort(folder, { patients: 144, shuffled });
    const { tasks } = await crossValidateMil(folder, join(folder, "models"), { csv, fusion, k: 3, ...ONE_THREAD });
    const isMet = tasks.every(({ auc, intervals: { auc: [low, high] } }) => (shuffled ? low <= 0.5 && high >= 0.5 : auc >= 0.9));
    rows.push([
      shuffled ? `${fusion}, labels shuffled` : fusion,
      ...tasks.map(({ auc }) => auc.toFixed(3)),
      verdict(isMet, shuffled ? "0.5 in the 95% interval" : "≥ 0.9"),
    ]);
  }
  printTable(["Synthetic cohort, AUC", "Task 1", "Task 2", "Task 3", "Target"], rows);
}
