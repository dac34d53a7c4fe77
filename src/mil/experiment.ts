// A folder of trained folds, in MANTA's layout. `model.json` adds what its checkpoints cannot say.

import { dirname, join } from "node:path";
import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { readDocument } from "../formats/documents.ts";
import { readWeights, type Weights } from "../nn/weights.ts";
import { writeJson } from "../storage/atomic.ts";
import { exists } from "../storage/file.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { type Architecture, architectureOf, withoutModules } from "./architecture.ts";
import { PROVENANCE } from "./provenance.ts";
import { presetOf, type Scheme } from "./scheme.ts";

const DESCRIPTION = z.object({
  formatVersion: z.literal(1),
  tasks: z
    .array(z.object({ column: z.string(), classes: z.array(z.string()).readonly() }))
    .readonly(),
  stains: z.array(z.string()).readonly(),
  level: z.enum(["slide", "patient", "stain"]),
  ...PROVENANCE.shape,
});

export type Description = Omit<z.infer<typeof DESCRIPTION>, "formatVersion">;

export interface FoldRange {
  /** The number of folds. */
  readonly k?: number;
  /** The first fold to take, and the one after the last. −1 means from the start, or to the end. */
  readonly kStart?: number;
  readonly kEnd?: number;
}

export function foldsIn({ kStart = -1, kEnd = -1 }: FoldRange, k: number): number[] {
  const folds = range(kEnd < 0 ? k : kEnd).slice(Math.max(0, kStart));
  if (folds.length > 0) return folds;
  throw new HistoloomError(
    "invalid-argument",
    `There are no folds from ${kStart} up to ${kEnd} of ${k}.`,
  );
}

/** `summary.csv`, or for some of the folds a name that says which. */
export function summaryNameOf(folds: readonly number[], k: number): string {
  return folds.length === k
    ? "summary.csv"
    : `summary_partial_${folds[0]}_${folds[0] + folds.length}.csv`;
}

export function checkpointOf(folder: string, fold: number): string {
  return join(folder, `s_${fold}_checkpoint.pt`);
}

export function writeDescription(folder: string, description: Description): Promise<void> {
  return writeJson(join(folder, "model.json"), { formatVersion: 1, ...description });
}

/** Undefined for MANTA's own folders. */
export async function readDescription(folder: string): Promise<Description | undefined> {
  const path = join(folder, "model.json");
  return (await exists(path))
    ? readDocument(path, DESCRIPTION, "a model of this Histoloom")
    : undefined;
}

export async function readCheckpoint(path: string): Promise<Weights> {
  return withoutModules(await readWeights(path));
}

export function checkFits(
  { classes, fusion, branches }: Architecture,
  { tasks, stains }: Scheme,
  source: string,
): void {
  const wanted = tasks.map((task) => task.classes.length);
  if (classes.join() === wanted.join() && (!fusion || branches === stains.length)) return;
  const message = `${source} has tasks of ${classes.join(", ")} classes and ${branches} encoders, but there are tasks of ${wanted.join(", ")} and ${stains.length} stains. Give its --task, or --label and --stains.`;
  throw new HistoloomError("invalid-argument", message);
}

export interface Ensemble extends Description {
  readonly architecture: Architecture;
  readonly members: readonly Weights[];
}

/**
 * @param path A folder of folds, or one checkpoint.
 * @param task The preset that a model without a description follows.
 */
export async function readEnsemble(path: string, task: string = "kidney-mtl"): Promise<Ensemble> {
  const isMany = await isFolder(path);
  const files = isMany
    ? (await listFiles(path, async () => false)).filter((file) =>
        /s_\d+_checkpoint\.pt$/.test(file),
      )
    : [path];
  if (files.length === 0)
    throw new HistoloomError(
      "not-found",
      `${path} holds no s_<fold>_checkpoint.pt. Give the folder that mil train wrote.`,
    );
  const members = await Promise.all(files.map(readCheckpoint));
  const architecture = architectureOf(members[0]);
  const assumed: Description = {
    tasks: [],
    stains: [],
    ...presetOf(task),
    level: architecture.fusion ? "stain" : "patient",
  };
  const description = (await readDescription(isMany ? path : dirname(path))) ?? assumed;
  checkFits(architecture, description, files[0]);
  return { ...description, architecture, members };
}
