// What a patch model trains and validates on, from tables or from a folder for each class.

import { checkInteger } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { holdOut } from "../stats/folds.ts";
import { fileNameOf } from "../storage/locations.ts";
import type { PatchCard } from "./card.ts";
import { readClassFolders } from "./class-folders.ts";
import { findTable, PARTITIONS, readTuples, requireTable, type Tuple } from "./tables.ts";

interface ExampleOptions {
  readonly regressor?: boolean;
  readonly magnifications?: readonly number[];
  readonly classes?: number;
  /** Only a network needs tiles to validate on. */
  readonly cnn?: string;
  readonly seed?: number;
}

export interface Examples {
  readonly classes: readonly string[];
  readonly magnifications: readonly number[];
  readonly training: readonly Tuple[];
  readonly validation: readonly Tuple[];
  readonly test?: string;
}

const VALIDATION_SHARE = 0.1;

export function refuse(message: string): never {
  throw new HistoloomError("invalid-argument", message);
}

export function checkLabels(
  tuples: readonly Tuple[],
  { task, classes }: Pick<PatchCard, "task" | "classes">,
): void {
  const isSound = (label: number): boolean => (task === "regressor" ? label > 0 : label in classes);
  const wrong = tuples.find(({ labels }) => !labels.every(isSound));
  if (!wrong) return;
  const expected =
    task === "regressor"
      ? "A magnification is positive."
      : `The classes run from 0 to ${classes.length - 1}: check -n.`;
  throw new HistoloomError(
    "invalid-argument",
    `${wrong.paths[0]} has the label ${wrong.labels.join(", ")}. ${expected}`,
  );
}

/** Extraction names a patch `<slide with its extension>_<number>.png`. Any other patch stands for itself. */
function originOf(path: string): string {
  return /^(.+\.[a-z]\w+)_\d+\.png$/i.exec(fileNameOf(path))?.[1] ?? path;
}

export async function readTables(
  input: string,
  magnifications: readonly number[],
  options: ExampleOptions,
): Promise<Examples> {
  const scales = options.regressor ? 1 : magnifications.length;
  const test = await findTable(input, "test", magnifications);
  const tables = [
    await requireTable(input, "train", magnifications),
    await requireTable(input, "valid", magnifications),
    ...(test ? [test] : []),
  ];
  const parts = await Promise.all(tables.map((table) => readTuples(table, scales)));
  const homes = new Map<string, number>();
  for (const [part, tuples] of parts.entries()) {
    for (const origin of tuples.map(({ paths }) => originOf(paths[0]))) {
      if ((homes.get(origin) ?? part) !== part)
        refuse(
          `${origin} is in both ${PARTITIONS[homes.get(origin) as number]}.csv and ${PARTITIONS[part]}.csv. Keep each slide in one partition.`,
        );
      homes.set(origin, part);
    }
  }
  checkInteger("The number of classes", options.classes ?? 5, 2, 255);
  const classes = options.regressor ? [] : range(options.classes ?? 5).map(String);
  for (const tuples of parts)
    checkLabels(tuples, { task: options.regressor ? "regressor" : "classifier", classes });
  return { classes, magnifications, training: parts[0], validation: parts[1], test };
}

export async function readFolders(
  input: string,
  { cnn, seed = 0, magnifications = [] }: ExampleOptions,
): Promise<Examples> {
  const { classes, tuples } = await readClassFolders(input);
  const members = tuples.map(({ paths, labels }) => ({
    group: paths[0],
    stratum: String(labels[0]),
  }));
  const isHeld = cnn ? holdOut(members, VALIDATION_SHARE, seed) : [];
  return {
    classes,
    magnifications,
    training: tuples.filter((_, i) => !isHeld[i]),
    validation: tuples.filter((_, i) => isHeld[i]),
  };
}
