// A slide's features are kept twice: in HDF5 with their coordinates, and as a bare PyTorch tensor.

import { bytesOf } from "../core/raster.ts";
import { beginHdf5, type Hdf5Dataset } from "./hdf5.ts";
import { beginTorchTensor } from "./torch/write.ts";

export interface FeatureLayout {
  /** One row for each patch. */
  readonly coords: Hdf5Dataset<Int32Array>;
  readonly dimensions: number;
  /** Of the dataset `features`. */
  readonly attributes: Hdf5Dataset["attributes"];
}

/** Two files that appear under their names only once they are committed. */
export interface PendingFeatures {
  append(rows: Float32Array): Promise<void>;
  /** The tensor comes last, so a slide that has one is finished. */
  commit(): Promise<void>;
  /** Drops the files, unless they were committed. */
  discard(): Promise<void>;
}

export async function beginFeatureFiles(
  tablePath: string,
  tensorPath: string,
  { coords, dimensions, attributes }: FeatureLayout,
): Promise<PendingFeatures> {
  const features = { data: new Float32Array(), shape: [0, dimensions], attributes };
  const table = await beginHdf5(tablePath, { coords, features });
  const tensor = await beginTorchTensor(tensorPath, [coords.shape[0], dimensions]).catch(
    async (error) => {
      await table.discard();
      throw error;
    },
  );
  return {
    async append(rows) {
      table.appendRows("features", rows);
      await tensor.append(bytesOf(rows));
    },
    async commit() {
      await table.commit();
      await tensor.commit();
    },
    async discard() {
      await Promise.all([table.discard(), tensor.discard()]);
    },
  };
}
