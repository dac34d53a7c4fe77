// Where another program put its patches: CLAM's and TRIDENT's HDF5, and hs2p's NumPy files.

import { HistoloomError } from "../core/errors.ts";
import type { Point } from "../core/geometry.ts";
import type { AnyTensor } from "../core/tensor.ts";
import { type Hdf5Contents, readHdf5 } from "../formats/hdf5-reader.ts";
import { readNumpyArrays } from "../formats/numpy-arrays.ts";
import { readTensorFile } from "../formats/tensor-file.ts";
import type { Slide } from "../sources/slide.ts";
import { displayNameOf } from "../storage/locations.ts";
import type { Patch } from "./grid.ts";
import { wholeIfNear } from "./plan.ts";

export interface PatchCoordinates {
  /** Top left corners in level-0 pixels. */
  readonly corners: readonly Point[];
  /** What the file records of a patch's side: in level-0 pixels, and as it is read. */
  readonly footprint?: number;
  readonly size?: number;
}

/** Every array of an HDF5 file of patches, or of a NumPy, PyTorch or safetensors file. */
export async function readPatchArrays(location: string): Promise<Hdf5Contents> {
  const name = displayNameOf(location);
  if (/\.(h5|hdf5)$/i.test(name)) return readHdf5(location, ["coords", "features", "imgs"]);
  const tensors = /\.np[yz]$/i.test(name)
    ? await readNumpyArrays(location)
    : (await readTensorFile(location)).tensors;
  return { tensors, attributes: new Map() };
}

/** Undefined if the arrays hold none. */
export function coordinatesIn({ tensors, attributes }: Hdf5Contents): PatchCoordinates | undefined {
  const firstOf = (value: unknown): number | undefined =>
    value === undefined
      ? undefined
      : Number(typeof value === "object" ? (value as ArrayLike<unknown>)[0] : value);
  const attribute = (name: string): number | undefined => firstOf(attributes.get(name));
  const numbers = (tensor: AnyTensor): number[] =>
    Array.from(tensor.data as Iterable<number>, Number);
  const [xs, ys, images] = ["x", "y", "imgs"].map((name) => tensors.get(name));
  if (xs && ys) {
    const down = numbers(ys);
    const [footprint, size] = ["tile_size_lv0", "target_tile_size"].map((name) =>
      firstOf(tensors.get(name)?.data),
    );
    return {
      corners: numbers(xs).map((x, i) => [x, down[i]]),
      footprint: footprint || undefined,
      size: size || undefined,
    };
  }
  const coords = tensors.get("coords") ?? tensors.get("");
  if (coords?.shape.length !== 2 || coords.shape[1] !== 2) return undefined;
  const exact = attribute(images ? "imgs.downsample" : "coords.downsample") ?? 1;
  const downsample = wholeIfNear(exact);
  // CLAM's older files, which hold the pixels too, count in the pixels of their level.
  const [flat, scale] = [numbers(coords), images ? downsample : 1];
  const size = images?.shape[1] ?? attribute("coords.patch_size");
  return {
    corners: Array.from({ length: coords.shape[0] }, (_, i) => [
      scale * flat[2 * i],
      scale * flat[2 * i + 1],
    ]),
    footprint: attribute("coords.patch_size_level0") ?? (size && Math.round(size * downsample)),
    size: attribute("coords.target_patch_size") ?? size,
  };
}

export async function readPatchCoordinates(location: string): Promise<PatchCoordinates> {
  const coordinates = coordinatesIn(await readPatchArrays(location));
  if (coordinates) return coordinates;
  const message = `${displayNameOf(location)} holds no patch coordinates. They are an N×2 array named coords, or arrays named x and y.`;
  throw new HistoloomError("corrupt", message);
}

/** @param name Of the file that they came from. */
export function patchesAt(
  name: string,
  slide: Slide,
  { corners, footprint, size }: PatchCoordinates,
): Patch[] {
  if (footprint === undefined || size === undefined)
    throw new HistoloomError(
      "corrupt",
      `${name} does not record the size of its patches. Save it with the attribute patch_size.`,
    );
  const stray = corners.find(
    ([x, y]) => !(x < slide.width && y < slide.height && Math.min(x, y) > -footprint),
  );
  if (stray) {
    const message = `${name} has a patch at (${stray.join(", ")}), outside ${slide.name}. Check that they belong together.`;
    throw new HistoloomError("corrupt", message);
  }
  return corners.map(([x, y]) => ({
    x,
    y,
    width: footprint,
    height: footprint,
    size: { width: size, height: size },
  }));
}
