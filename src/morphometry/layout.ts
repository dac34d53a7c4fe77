// The names of files and columns, which are those of HistoPathNCA_pipeline.

import { join } from "node:path";
import type { Shape } from "../imaging/shape.ts";
import type { ObjectKind } from "./options.ts";

export const NAMES = {
  nuclei: {
    table: "Nuclei",
    adjective: "Nuclear",
    patients: "per_patient_nuclei_data_normalized.txt",
  },
  cells: { table: "Cells", adjective: "Cell", patients: "per_patient_cell_data_normalized.txt" },
} as const;

export const PATIENT_ID = "Patient.ID";
export const PIXEL_SIZE = "microns_per_pixel";
export const PIGMENT = {
  patients: "per_patient_pigment_data.txt",
  column: "mean_pigmented_area_per_patient",
} as const;

/** The features that are averaged for a patient, each with the power of length that it has. */
export const AVERAGED = {
  area: 2,
  eccentricity: 0,
  compactness: 0,
  majorAxisLength: 1,
  minorAxisLength: 1,
  perimeter: 1,
  orientation: 0,
  solidity: 0,
  extent: 0,
  eulerNumber: 0,
  formFactor: 0,
  maxFeretDiameter: 1,
  maximumRadius: 1,
  meanRadius: 1,
  medianRadius: 1,
  minFeretDiameter: 1,
} as const satisfies Partial<Record<keyof Shape, number>>;

export const FEATURES = Object.keys(AVERAGED) as (keyof typeof AVERAGED)[];

export function titleOf(feature: string): string {
  return feature[0].toUpperCase() + feature.slice(1);
}

export function columnOf(feature: keyof typeof AVERAGED): string {
  return `AreaShape_${titleOf(feature)}`;
}

/** Cells share the folder of the nuclei. */
export function slideFolderOf(output: string, slide: string): string {
  return join(output, `nuclei_${slide}`);
}

export type TableKind = "all" | "kept" | "pigment";

export function slideFilesOf(
  folder: string,
  slide: string,
  objects: ObjectKind,
): Record<TableKind | "record", string> {
  const { table } = NAMES[objects];
  return {
    all: join(folder, `${table}_${slide}.txt`),
    kept: join(folder, `${table}_out_of_pigment_${slide}.txt`),
    pigment: join(folder, `pigmented_regions_${slide}.txt`),
    record: join(folder, `${table}_${slide}.json`),
  };
}

/** What the tables cannot say without moving their columns. It is saved beside them. */
export interface SlideMeasurement {
  readonly slide: string;
  readonly objects: ObjectKind;
  /** `classical`, a model's name, or `study`. */
  readonly method: string;
  /** The size of the tables' pixel, in microns. */
  readonly mpp: number;
  /** The tiles that were measured. For a whole slide, its tissue in tiles of the standard size. */
  readonly tiles: number;
  /** The mean area of those tiles, in square microns. */
  readonly tileAreaUm2: number;
  readonly count: number;
  /** The objects out of pigment, and the pigmented regions. Null if pigment was not looked for. */
  readonly kept: number | null;
  readonly pigmentedRegions: number | null;
  /** Why tiles could not be measured. */
  readonly failures: readonly string[];
  readonly warnings: readonly string[];
}

/** 299 × 299 pixels of 0.5 µm. */
export const STANDARD_TILE_UM2 = (299 * 0.5) ** 2;
