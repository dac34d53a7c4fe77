// NumPy's files of several arrays: archives, and tables of records.

import { LIMITS } from "../core/limits.ts";
import type { AnyTensor } from "../core/tensor.ts";
import { displayNameOf, readBytes } from "../storage/locations.ts";
import { decodeNpyFields } from "./npy.ts";
import { readZip } from "./zip.ts";

/** The arrays of an `.npz`, or the numeric fields of an `.npy` of records. A plain array has the name "". */
export async function readNumpyArrays(location: string): Promise<Map<string, AnyTensor>> {
  const name = displayNameOf(location);
  if (!/\.npz$/i.test(name))
    return decodeNpyFields(name, await readBytes(location, LIMITS.regionBytes));
  const entries = await readZip(location, (entry) => entry.endsWith(".npy"));
  return new Map(
    [...entries].flatMap(([entry, bytes]) => {
      const array = decodeNpyFields(`${entry} in ${name}`, bytes).get("");
      return array ? [[entry.slice(0, -".npy".length), array] as const] : [];
    }),
  );
}
