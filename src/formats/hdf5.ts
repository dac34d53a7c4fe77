import type { File as Hdf5File } from "h5wasm";
import { lazy } from "../core/lazy.ts";

/** A bigint is stored as int64, and a number as float64. */
export type Hdf5Attribute = string | number | bigint | Float64Array | BigInt64Array;

export interface Hdf5Dataset {
  readonly data: BigInt64Array | Float32Array;
  readonly shape: readonly number[];
  readonly attributes: Readonly<Record<string, Hdf5Attribute>>;
}

const CHUNK_ROWS = 1024;

/** This build keeps its files in memory, so nothing half written reaches the disk. */
const loadHdf5 = lazy(async () => {
  const { File, ready } = await import("h5wasm");
  const module = await ready;
  // Otherwise a failed call prints a message and carries on.
  module.activate_throwing_error_handler();
  return { File, files: module.FS };
});

/** HDF5 stamps the time on every dataset, and h5wasm has no switch for that. */
function withClockStopped(work: () => void): void {
  const { now } = Date;
  Date.now = (): number => 0;
  try {
    work();
  } finally {
    Date.now = now;
  }
}

function addDataset(file: Hdf5File, name: string, { data, shape, attributes }: Hdf5Dataset): void {
  const rowShape = shape.slice(1);
  const layout = {
    shape: [...shape],
    maxshape: [null, ...rowShape],
    chunks: [CHUNK_ROWS, ...rowShape],
  };
  const dataset = file.create_dataset({ name, data, ...layout });
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "bigint") dataset.create_attribute(key, BigInt64Array.of(value), [], "<q");
    else if (typeof value === "number") dataset.create_attribute(key, value, [], "<d");
    else dataset.create_attribute(key, value);
  }
}

/**
 * An HDF5 file whose datasets are chunked and can grow by rows, as CLAM and TRIDENT write them.
 * The same datasets give the same bytes.
 */
export async function encodeHdf5(
  datasets: Readonly<Record<string, Hdf5Dataset>>,
): Promise<Uint8Array> {
  const { File, files } = await loadHdf5();
  const path = "encoded.h5";
  withClockStopped(() => {
    const file = new File(path, "w");
    try {
      for (const [name, dataset] of Object.entries(datasets)) addDataset(file, name, dataset);
    } finally {
      file.close();
    }
  });
  const bytes = files.readFile(path);
  files.unlink(path);
  return bytes;
}
