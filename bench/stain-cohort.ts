// A synthetic cohort in MANTA's layout. Each task shows in a few patches of one stain alone.

import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { range } from "../src/core/groups.ts";
import { Random } from "../src/core/random.ts";
import { writeTorchTensors } from "../src/formats/torch/write.ts";
import { presetOf, type Scheme } from "../src/mil/scheme.ts";

interface Options {
  readonly patients: number;
  readonly patches?: number;
  readonly width?: number;
  /** Deal the labels to other patients than those whose slides show them. */
  readonly shuffled?: boolean;
}

const SIGNAL_SHARE = 0.15;
const SIGNAL_DEVIATIONS = 3;
const SIGNAL_FEATURES = 2;

/** Writes `slides.csv` and `features/`, and returns the table's path. */
export async function writeStainCohort(
  folder: string,
  { patients, patches = 40, width = 16, shuffled = false }: Options,
): Promise<string> {
  const { tasks, stains } = presetOf("kidney-mtl") as Scheme;
  const random = new Random(1);
  const labels = range(patients).map((i) => [i % 2, (i >> 1) % 2, (i >> 2) % 3]);
  const order = shuffled ? new Random(2).permutation(patients) : range(patients);
  const lines = [["case_id", "slide_id", "stain_type", ...tasks.map(({ column }) => column)]];
  mkdirSync(join(folder, "features"), { recursive: true });
  for (const patient of range(patients)) {
    for (const [stain, name] of stains.entries()) {
      const data = new Float32Array(patches * width).map(() => random.normal());
      const label = labels[patient][stain] ?? 0;
      for (const patch of range(label > 0 ? Math.round(SIGNAL_SHARE * patches) : 0))
        for (const feature of range(SIGNAL_FEATURES))
          data[patch * width + label * SIGNAL_FEATURES + feature] += SIGNAL_DEVIATIONS;
      const id = `p${patient}_${stain}`;
      await writeTorchTensors(
        join(folder, "features", `${id}.pt`),
        new Map([["features", { data, shape: [patches, width] }]]),
      );
      lines.push([
        `p${patient}`,
        id,
        name,
        ...labels[order[patient]].map((own, task) => tasks[task].classes[own]),
      ]);
    }
  }
  const table = join(folder, "slides.csv");
  writeFileSync(table, lines.map((cells) => `${cells.join()}\n`).join(""));
  return table;
}
