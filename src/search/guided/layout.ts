// SISH's folders, which nest as site / diagnosis / resolution.

import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { HistoloomError } from "../../core/errors.ts";
import type { Point } from "../../core/geometry.ts";
import { rowsOf, toFloat32 } from "../../core/tensor.ts";
import { encodeHdf5, type Hdf5Dataset } from "../../formats/hdf5.ts";
import { readHdf5 } from "../../formats/hdf5-reader.ts";
import { hasSlideExtension, slideNameOf } from "../../sources/open.ts";
import type { Slide } from "../../sources/slide.ts";
import { writeAtomically } from "../../storage/atomic.ts";
import { listFiles } from "../../storage/listing.ts";
import { tissuePatches } from "../features.ts";
import { PATCH_SIDE } from "./signatures.ts";

/** The site that stands for all sites, with the site as the label. */
export const ALL_SITES = "organ";

/** A patch's side in level-0 pixels. */
const SIDES = new Map([
  ["20x", PATCH_SIDE],
  ["40x", 2 * PATCH_SIDE],
]);
const PATCH_MPP = 0.5;

export interface Filed {
  readonly path: string;
  readonly name: string;
  readonly site: string;
  readonly diagnosis: string;
  readonly resolution: string;
}

export interface Watchers {
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export interface Batch {
  readonly done: number;
  readonly failures: readonly { readonly path: string; readonly error: string }[];
}

/** One bad file stops no other. */
export async function forEachFile<Item extends { readonly path: string }>(
  items: readonly Item[],
  { signal, onProgress }: Watchers,
  work: (item: Item) => Promise<void>,
): Promise<Batch> {
  const failures: Batch["failures"][number][] = [];
  for (const [i, item] of items.entries()) {
    signal?.throwIfAborted();
    await work(item).catch((error) => {
      if (!(error instanceof HistoloomError) || error.code === "invalid-argument") throw error;
      failures.push({ path: item.path, error: error.message });
    });
    onProgress?.((i + 1) / items.length);
  }
  return { done: items.length - failures.length, failures };
}

export function placeOf(root: string, { site, diagnosis, resolution }: Filed): string {
  return join(root, site, diagnosis, resolution);
}

/** The files of a site, or of all, that `nameOf` accepts by their path below the resolution. */
export async function findFiled(
  root: string,
  wanted: string,
  nameOf: (rest: string) => string | undefined,
): Promise<Filed[]> {
  const folder = wanted === ALL_SITES ? root : join(root, wanted);
  const filed = (await listFiles(folder, async () => true)).flatMap((path) => {
    const [site, diagnosis, resolution, ...rest] = relative(root, path).split(sep);
    const name = SIDES.has(resolution) ? nameOf(rest.join("/")) : undefined;
    return name === undefined ? [] : { path, name, site, diagnosis, resolution };
  });
  if (filed.length > 0) return filed;
  throw new HistoloomError(
    "invalid-argument",
    `Nothing was found in ${folder}. Its folders must be <diagnosis>/20x or <diagnosis>/40x.`,
  );
}

export function findFiledSlides(
  root: string,
  site: string,
  extension: string = "",
): Promise<Filed[]> {
  return findFiled(root, site, (rest) =>
    !rest.includes("/") && hasSlideExtension(rest) && rest.endsWith(extension)
      ? slideNameOf(rest)
      : undefined,
  );
}

/** By the name of its folder, and otherwise by its pixel size. */
export function sideOf(slide: Slide): number {
  return (
    SIDES.get(basename(dirname(resolve(slide.name)))) ??
    Math.round((PATCH_SIDE * PATCH_MPP) / slide.requireMpp())
  );
}

/** For a slide that CLAM has not cut. */
export function planOf(slide: Slide): ReturnType<typeof tissuePatches> {
  return tissuePatches(slide, { size: sideOf(slide), mpp: slide.requireMpp() });
}

export function coordsOf(corners: readonly Point[]): Hdf5Dataset {
  return {
    data: BigInt64Array.from(corners.flat(), BigInt),
    shape: [corners.length, 2],
    attributes: {},
  };
}

export async function writeCorners(path: string, corners: readonly Point[]): Promise<void> {
  await writeAtomically(path, await encodeHdf5({ coords: coordsOf(corners) }));
}

export async function readCorners(path: string): Promise<Point[]> {
  const coords = (await readHdf5(path, ["coords"])).tensors.get("coords");
  if (coords?.shape[1] === 2 || coords?.data.length === 0)
    return rowsOf(toFloat32(coords)).map(([x, y]) => [Math.trunc(x), Math.trunc(y)]);
  throw new HistoloomError("corrupt", `${path} has no coords of N×2.`);
}
