// The patches/masks/metadata layout of Valuing Vicinity: its names, and its reader.

import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import type { Labels } from "../core/raster.ts";
import { formatShape } from "../core/tensor.ts";
import { readDocument } from "../formats/documents.ts";
import { readNpy } from "../formats/npy.ts";
import { listFiles } from "../storage/listing.ts";
import { displayNameOf, fileNameOf, isPresent, joinLocation } from "../storage/locations.ts";

export interface VicinityPatch {
  readonly row: number;
  readonly column: number;
  /** The commonest class of its pixels. */
  readonly label: number;
  /** Where its three files lie. */
  readonly image: string;
  readonly mask: string;
  readonly metadata: string;
}

export interface VicinityConfig {
  readonly patchSize: number;
  readonly downsample: number;
}

export const VICINITY_CONFIG = "prehisto_config.yml";

/** From the right, as a slide's name may hold underscores and numbers too. */
const PATCH_NAME = /^(.+_(\d+)_(\d+))_(-?\d+)\.png$/i;

/** @param stem `<slide>_<row>_<column>`. */
export function vicinityNamesOf(
  stem: string,
  label: number,
): Record<"image" | "mask" | "metadata", string> {
  return {
    image: `${stem}_${label}.png`,
    mask: `${stem}_mask.npy`,
    metadata: `${stem}_metadata.yml`,
  };
}

/**
 * The patches in one slide's folder, row by row.
 *
 * @param options `swapAxes` is for names that give the column before the row.
 */
export async function listVicinityPatches(
  folder: string,
  { swapAxes = false }: { readonly swapAxes?: boolean } = {},
): Promise<VicinityPatch[]> {
  const files = await listFiles(joinLocation(folder, "patches"), async () => false);
  const patches = files
    .filter((file) => /\.png$/i.test(file))
    .map((image) => {
      const [, stem, ...numbers] = PATCH_NAME.exec(fileNameOf(image)) ?? [];
      if (stem === undefined) {
        const message = `${image} is not named <slide>_<row>_<column>_<class>.png. Rename it, or move it away.`;
        throw new HistoloomError("corrupt", message);
      }
      const [first, second, label] = numbers.map(Number);
      const [row, column] = swapAxes ? [second, first] : [first, second];
      const names = vicinityNamesOf(stem, label);
      const [mask, metadata] = [
        joinLocation(folder, "masks", names.mask),
        joinLocation(folder, "metadata", names.metadata),
      ];
      return { row, column, label, image, mask, metadata };
    });
  return patches.sort((a, b) => a.row - b.row || a.column - b.column);
}

export async function readVicinityMask(location: string): Promise<Labels> {
  const { data, shape } = await readNpy(location);
  if (shape.length !== 2) {
    const message = `${displayNameOf(location)} has the shape ${formatShape(shape)}. Save a mask as rows and columns.`;
    throw new HistoloomError("corrupt", message);
  }
  const labels =
    data instanceof BigInt64Array ? Int32Array.from(data, Number) : Int32Array.from(data);
  return { data: labels, width: shape[1], height: shape[0] };
}

/** The share of each class that is present. */
export async function readVicinityFractions(location: string): Promise<Map<number, number>> {
  const schema = z.record(z.string().regex(/^-?\d+$/), z.number().min(0).max(1));
  const shares = await readDocument(location, schema, "a list of classes and their shares");
  return new Map(Object.entries(shares).map(([label, share]) => [Number(label), share]));
}

/** Undefined if the dataset has none. */
export async function readVicinityConfig(root: string): Promise<VicinityConfig | undefined> {
  const location = joinLocation(root, VICINITY_CONFIG);
  if (!(await isPresent(location))) return undefined;
  const schema = z.object({ patch_size: z.int().positive(), downsample: z.number().positive() });
  const config = await readDocument(location, schema, "the settings of a patch dataset");
  return { patchSize: config.patch_size, downsample: config.downsample };
}

/** JSON or YAML that gives each class's name its number. */
export function readClassValues(location: string): Promise<Record<string, number>> {
  return readDocument(location, z.record(z.string(), z.int()), "a map of class names to numbers");
}
