import { randomUUID } from "node:crypto";
import type { Dataset } from "h5wasm";
import { HistoloomError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { type AnyTensor, countOf } from "../core/tensor.ts";
import { displayNameOf, readBytes } from "../storage/locations.ts";
import { loadHdf5 } from "./hdf5.ts";
import { createElements, decodeElements, type StoredType } from "./stored-tensors.ts";

export interface Hdf5Contents {
  /** The wanted datasets that the file has. */
  readonly tensors: ReadonlyMap<string, AnyTensor>;
  /** As `dataset.attribute`. */
  readonly attributes: ReadonlyMap<string, unknown>;
}

const [INTEGER, FLOAT] = [0, 1];

function storedTypeOf({ metadata: { type, size, signed, littleEndian } }: Dataset): StoredType {
  const name = `${type === FLOAT ? "float" : signed ? "int" : "uint"}${8 * size}`;
  if ((type !== INTEGER && type !== FLOAT) || !littleEndian)
    throw new Error("its values are not little-endian numbers");
  return (name === "uint64" ? "int64" : name) as StoredType;
}

/**
 * Reads whole numeric datasets from the root of a file. float16 widens to float32.
 *
 * @param location A path or an address.
 */
export async function readHdf5(location: string, names: readonly string[]): Promise<Hdf5Contents> {
  const { File, files, module } = await loadHdf5();
  const alias = `${randomUUID()}.h5`;
  files.writeFile(alias, await readBytes(location, LIMITS.regionBytes), { canOwn: true } as object);
  const [tensors, attributes] = [new Map<string, AnyTensor>(), new Map<string, unknown>()];

  // h5wasm's own conversion knows no float16, and would hold a large dataset three times over.
  function readElements(dataset: Dataset): AnyTensor {
    const [type, shape] = [storedTypeOf(dataset), dataset.shape ?? []];
    const [rows = 1, ...rest] = shape;
    const rowBytes = countOf(rest) * dataset.metadata.size;
    const data = createElements(type, countOf(shape));
    const step = Math.ceil(2 ** 24 / rowBytes);
    for (let first = 0; first < rows && rowBytes > 0; first += step) {
      const count = Math.min(step, rows - first);
      const pointer = module._malloc(count * rowBytes);
      try {
        const [sizes, offsets] = [
          [count, ...rest],
          [first, ...rest.map(() => 0)],
        ].map((list) => list.map(BigInt));
        module.get_dataset_data(
          dataset.file_id,
          dataset.path,
          sizes,
          offsets,
          sizes.map(() => 1n),
          BigInt(pointer),
        );
        decodeElements(
          module.HEAPU8.subarray(pointer, pointer + count * rowBytes),
          type,
          data,
          first * countOf(rest),
        );
      } finally {
        module._free(pointer);
      }
    }
    return { data, shape };
  }

  try {
    const file = new File(alias, "r");
    try {
      for (const name of names.filter((wanted) => file.keys().includes(wanted))) {
        const dataset = file.get(name) as Dataset;
        tensors.set(name, readElements(dataset));
        for (const [key, { value }] of Object.entries(dataset.attrs))
          attributes.set(`${name}.${key}`, value);
      }
    } finally {
      file.close();
    }
    return { tensors, attributes };
  } catch (cause) {
    const message = `${displayNameOf(location)} is no readable HDF5 file of numbers. Copy it again, or save it without special filters.`;
    throw new HistoloomError("corrupt", message, { cause });
  } finally {
    files.unlink(alias);
  }
}
