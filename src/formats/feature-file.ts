// The features of a slide's patches, as CLAM, TRIDENT and others save them.

import { HistoloomError } from "../core/errors.ts";
import { type AnyTensor, countOf, formatShape, type Tensor, toFloat32 } from "../core/tensor.ts";
import { displayNameOf } from "../storage/locations.ts";
import { readHdf5 } from "./hdf5-reader.ts";
import { readNpy } from "./npy.ts";
import { readTensorFile } from "./tensor-file.ts";

export const FEATURE_EXTENSIONS: readonly string[] = [".pt", ".h5", ".npy", ".safetensors"];

async function readTensors(location: string): Promise<ReadonlyMap<string, AnyTensor>> {
  const name = displayNameOf(location);
  if (/\.npy$/i.test(name)) return new Map([["", await readNpy(location)]]);
  return (
    /\.(h5|hdf5)$/i.test(name)
      ? await readHdf5(location, ["features"])
      : await readTensorFile(location)
  ).tensors;
}

function isAllFinite(data: Float32Array): boolean {
  let zero = 0;
  for (let i = 0; i < data.length; i++) zero += 0 * data[i];
  return zero === 0;
}

export function checkFeaturesAreFinite(location: string, { data }: Tensor): void {
  if (!isAllFinite(data))
    throw new HistoloomError(
      "corrupt",
      `${displayNameOf(location)} holds NaN or infinite features. Make them again.`,
    );
}

/** The file's `features`, or its only tensor, as rows: all leading axes are joined, and a vector is one row. */
export async function readFeatures(location: string): Promise<Tensor> {
  const tensors = await readTensors(location);
  const tensor =
    tensors.get("features") ?? (tensors.size === 1 ? [...tensors.values()][0] : undefined);
  const width = tensor?.shape.at(-1);
  if (tensor && width)
    return { data: toFloat32(tensor).data, shape: [countOf(tensor.shape) / width, width] };
  const contents = [...tensors]
    .slice(0, 8)
    .map(([name, { shape }]) => `${name} ${formatShape(shape)}`);
  throw new HistoloomError(
    "corrupt",
    `${displayNameOf(location)} holds no features, but ${contents.join(", ") || "nothing"}. Save one tensor, or name it features.`,
  );
}
