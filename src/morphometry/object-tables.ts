// A slide's tables, as CellProfiler's ExportToSpreadsheet lays them out.

import { rm } from "node:fs/promises";
import { roundTo } from "../core/numbers.ts";
import { type Cell, formatTsv } from "../formats/tsv.ts";
import type { Shape } from "../imaging/shape.ts";
import { beginFile, type PendingFile, writeJson } from "../storage/atomic.ts";
import {
  columnOf,
  FEATURES,
  type SlideMeasurement,
  slideFilesOf,
  slideFolderOf,
  type TableKind,
} from "./layout.ts";
import type { ObjectKind } from "./options.ts";

export interface TileIdentity {
  /** From 1. */
  readonly imageNumber: number;
  readonly location: string;
  /** The two numbers that end its name. */
  readonly indices: readonly [string, string];
}

export interface TileShapes {
  readonly objects: readonly Shape[];
  /** For each object, whether it lies out of pigment. */
  readonly isKept: readonly boolean[];
  readonly pigment: readonly Shape[];
}

interface Entry {
  readonly shape: Shape;
  /** In its table and tile, from 1. */
  readonly number: number;
  /** Its number among all objects, or its count of kept children. */
  readonly relative: number;
}

type Column = readonly [name: string, read: (entry: Entry) => number];

const DECIMALS = 6;
const METADATA = ["Channel", "FileLocation", "Frame", "Series", "slideID", "x", "y"];

function measurementsWith(...extras: Column[]): Column[] {
  const columns: Column[] = [
    ...FEATURES.map((feature): Column => [columnOf(feature), ({ shape }) => shape[feature]]),
    ["AreaShape_Center_X", ({ shape }) => shape.centerX],
    ["AreaShape_Center_Y", ({ shape }) => shape.centerY],
    ["AreaShape_Center_Z", () => 1],
    // CellProfiler puts the first pixel's centre at 0.
    ["Location_Center_X", ({ shape }) => shape.centroidX - 0.5],
    ["Location_Center_Y", ({ shape }) => shape.centroidY - 0.5],
    ["Number_Object_Number", ({ number }) => number],
    ...extras,
  ];
  return columns.sort(([a], [b]) => (a < b ? -1 : 1));
}

const DEPTH: Column = ["Location_Center_Z", () => 0];
const MEASUREMENTS: Readonly<Record<TableKind, readonly Column[]>> = {
  all: measurementsWith(DEPTH, [
    "Children_nuclei_out_of_pigment_Count",
    ({ relative }) => relative,
  ]),
  kept: measurementsWith(["Parent_nuclei", ({ relative }) => relative]),
  pigment: measurementsWith(DEPTH),
};

export function headerOf(kind: TableKind): string[] {
  const metadata = METADATA.map((name) => `Metadata_${name}`);
  return ["ImageNumber", "ObjectNumber", ...metadata, ...MEASUREMENTS[kind].map(([name]) => name)];
}

export interface TablesRequest {
  readonly output: string;
  readonly slide: string;
  readonly objects: ObjectKind;
  /** Without it, only the table of all objects is written. */
  readonly hasPigment: boolean;
}

export type AddTile = (tile: TileIdentity, shapes: TileShapes) => Promise<void>;

/** What only the measuring knows about a slide. */
export type Survey = Omit<
  SlideMeasurement,
  "slide" | "objects" | "count" | "kept" | "pigmentedRegions"
>;

/** Lends `measure` a way to add tiles. The tables appear only once it has succeeded. */
export async function writeSlideTables(
  { output, slide, objects, hasPigment }: TablesRequest,
  measure: (add: AddTile) => Promise<Survey>,
): Promise<SlideMeasurement> {
  const paths = slideFilesOf(slideFolderOf(output, slide), slide, objects);
  const files = new Map<TableKind, PendingFile>();
  const counts = { all: 0, kept: 0, pigment: 0 };

  async function append(
    kind: TableKind,
    tile: TileIdentity,
    entries: Omit<Entry, "number">[],
  ): Promise<void> {
    // Upstream takes the first number of a tile's name for y.
    const [y, x] = tile.indices;
    const rows = entries.map((partial, index): Cell[] => {
      const entry = { ...partial, number: index + 1 };
      const values = MEASUREMENTS[kind].map(([, read]) => roundTo(read(entry), DECIMALS));
      return [
        tile.imageNumber,
        entry.number,
        Number.NaN,
        tile.location,
        0,
        0,
        slide,
        x,
        y,
        ...values,
      ];
    });
    counts[kind] += rows.length;
    await files.get(kind)?.append(formatTsv(rows));
  }

  const add: AddTile = async (tile, { objects: shapes, isKept, pigment }) => {
    await append(
      "all",
      tile,
      shapes.map((shape, i) => ({ shape, relative: Number(isKept[i]) })),
    );
    if (!hasPigment) return;
    await append(
      "kept",
      tile,
      shapes.flatMap((shape, i) => (isKept[i] ? { shape, relative: i + 1 } : [])),
    );
    await append(
      "pigment",
      tile,
      pigment.map((shape) => ({ shape, relative: 0 })),
    );
  };

  try {
    for (const kind of hasPigment ? (["all", "kept", "pigment"] as const) : (["all"] as const)) {
      const file = await beginFile(paths[kind]);
      files.set(kind, file);
      await file.append(formatTsv([headerOf(kind)]));
    }
    const record: SlideMeasurement = {
      slide,
      objects,
      ...(await measure(add)),
      count: counts.all,
      kept: hasPigment ? counts.kept : null,
      pigmentedRegions: hasPigment ? counts.pigment : null,
    };
    for (const file of files.values()) await file.commit();
    // One left by an earlier run would describe other objects.
    if (!hasPigment) await rm(paths.kept, { force: true });
    await writeJson(paths.record, record);
    return record;
  } finally {
    for (const file of files.values()) await file.discard();
  }
}
