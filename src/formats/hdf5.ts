import { randomUUID } from "node:crypto";
import type { Dataset, File as Hdf5File } from "h5wasm";
import { HistoloomError } from "../core/errors.ts";
import { lazy } from "../core/lazy.ts";
import { clamp } from "../core/numbers.ts";
import { countOf, elementTypeOf, formatShape } from "../core/tensor.ts";
import { beginFile } from "../storage/atomic.ts";
import { explainFileError } from "../storage/file-errors.ts";
import { linkToDisk } from "./hdf5-disk.ts";

/** A bigint is stored as int64, and a number as float64. */
export type Hdf5Attribute = string | number | bigint | Float64Array | BigInt64Array;

type Numbers = Uint8Array | BigInt64Array | Int32Array | Float32Array;

export interface Hdf5Dataset<Data extends Numbers | string[] = Numbers | string[]> {
  readonly data: Data;
  readonly shape: readonly number[];
  readonly attributes: Readonly<Record<string, Hdf5Attribute>>;
}

/** An HDF5 file that appears under its name only once it is committed. */
export interface PendingHdf5 {
  /** Writes whole rows, of the dataset's own type, to the disk. Keeps nothing of `data`. */
  appendRows(name: string, data: Numbers): void;
  commit(): Promise<void>;
  /** Drops the file, unless it was committed. */
  discard(): Promise<void>;
}

/** A chunk takes its whole size on disk however few of its rows are used. */
const CHUNK_BYTES = 64 * 1024;
const MAX_CHUNK_ROWS = 1024;

type Hdf5Module = Awaited<typeof import("h5wasm").ready>;

export const loadHdf5 = lazy(
  async (): Promise<{ File: typeof Hdf5File; files: Hdf5Module["FS"]; module: Hdf5Module }> => {
    const { File, ready } = await import("h5wasm");
    const module = await ready;
    // Otherwise a failed call prints a message and carries on.
    module.activate_throwing_error_handler();
    return { File, files: module.FS, module };
  },
);

/** HDF5 stamps the time on every dataset, and h5wasm has no switch for that. */
function withClockStopped<T>(work: () => T): T {
  const { now } = Date;
  Date.now = (): number => 0;
  try {
    return work();
  } finally {
    Date.now = now;
  }
}

function addDataset(file: Hdf5File, name: string, { data, shape, attributes }: Hdf5Dataset): void {
  const rowShape = shape.slice(1);
  const rowBytes = countOf(rowShape) * (Array.isArray(data) ? 16 : data.BYTES_PER_ELEMENT);
  const chunkRows = clamp(Math.floor(CHUNK_BYTES / rowBytes), 1, MAX_CHUNK_ROWS);
  const layout = {
    shape: [...shape],
    maxshape: [null, ...rowShape],
    chunks: [chunkRows, ...rowShape],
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

function checkRows(
  path: string,
  name: string,
  first: Hdf5Dataset<Numbers> | undefined,
  data: Numbers,
): void {
  const refusal = (reason: string): HistoloomError =>
    new HistoloomError("invalid-argument", `Cannot add rows to "${name}" in ${path}: ${reason}.`);
  if (first === undefined) throw refusal("the file was not begun with that dataset");
  const type = elementTypeOf(first.data);
  const rowShape = first.shape.slice(1);
  if (elementTypeOf(data) !== type || data.length % countOf(rowShape) !== 0) {
    throw refusal(`give whole ${type} rows of the shape ${formatShape(rowShape)}`);
  }
}

function growDataset(dataset: Dataset, data: Numbers): void {
  const [start, ...rowShape] = dataset.shape as number[];
  const end = start + data.length / countOf(rowShape);
  dataset.resize([end, ...rowShape]);
  dataset.write_slice([[start, end]], data);
}

/**
 * Begins a file like that of `encodeHdf5`, whose datasets start with the given rows and then grow
 * on disk. The same calls give the same bytes.
 */
export async function beginHdf5(
  path: string,
  datasets: Readonly<Record<string, Hdf5Dataset<Numbers>>>,
): Promise<PendingHdf5> {
  const { File, files } = await loadHdf5();
  const pending = await beginFile(path);
  const alias = `${randomUUID()}.h5`;
  files.writeFile(alias, "");
  const disk = linkToDisk(files.lookupPath(alias, {}).node, pending.descriptor);
  let file: Hdf5File | undefined = withClockStopped(() => new File(alias, "w"));

  function writing(work: (file: Hdf5File) => void): void {
    const open = file;
    if (open === undefined) {
      throw new HistoloomError("invalid-argument", `${path} is already committed or discarded.`);
    }
    try {
      disk.check();
      withClockStopped(() => work(open));
      disk.check();
    } catch (cause) {
      throw explainFileError("write", path, cause);
    }
  }

  function close(): void {
    const open = file;
    if (open === undefined) return;
    file = undefined;
    open.close();
    files.unlink(alias);
  }

  async function discard(): Promise<void> {
    try {
      close();
    } finally {
      await pending.discard();
    }
  }

  try {
    for (const [name, dataset] of Object.entries(datasets)) {
      writing((file) => addDataset(file, name, dataset));
    }
  } catch (error) {
    await discard();
    throw error;
  }
  return {
    appendRows(name: string, data: Numbers): void {
      checkRows(path, name, Object.hasOwn(datasets, name) ? datasets[name] : undefined, data);
      if (data.length > 0) writing((file) => growDataset(file.get(name) as Dataset, data));
    },
    async commit(): Promise<void> {
      writing(close);
      await pending.commit();
    },
    discard,
  };
}
