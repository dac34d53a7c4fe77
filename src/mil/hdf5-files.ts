// Pooled features as MANTA saves them, and attention as CLAM does.

import type { Point } from "../core/geometry.ts";
import { indexOfLargest } from "../core/numbers.ts";
import { stackRows } from "../core/tensor.ts";
import { encodeHdf5, type Hdf5Dataset } from "../formats/hdf5.ts";
import { transposeMatrix } from "../stats/matrices.ts";
import type { Assessment } from "./assess.ts";

export function encodeFeatures(assessments: readonly Assessment[]): Promise<Uint8Array> {
  const matrix = (rows: readonly Float32Array[]): Hdf5Dataset => ({
    ...stackRows(rows, rows[0].length),
    attributes: {},
  });
  const column = (data: Hdf5Dataset["data"]): Hdf5Dataset => ({
    data,
    shape: [data.length],
    attributes: {},
  });
  const datasets = assessments[0].verdicts.flatMap((_, task) => {
    const verdicts = assessments.map((one) => one.verdicts[task]);
    return Object.entries({
      features: matrix(verdicts.map(({ features }) => features)),
      label: column(Int32Array.from(assessments, ({ bag }) => bag.labels[task])),
      Y_hat: column(
        Int32Array.from(verdicts, ({ probabilities }) => indexOfLargest(probabilities)),
      ),
      Y_prob: matrix(verdicts.map(({ probabilities }) => probabilities)),
    }).map(([name, dataset]) => [`${name}_task${task + 1}`, dataset]);
  });
  return encodeHdf5({
    names: column(assessments.map(({ bag }) => bag.name)),
    ...Object.fromEntries(datasets),
  });
}

/** @param scores For each task, which becomes a column. */
export function encodeAttention(
  scores: readonly Float32Array[],
  corners?: readonly Point[],
): Promise<Uint8Array> {
  return encodeHdf5({
    attention_scores: { ...transposeMatrix(stackRows(scores, scores[0].length)), attributes: {} },
    ...(corners && {
      coords: { data: Int32Array.from(corners.flat()), shape: [corners.length, 2], attributes: {} },
    }),
  });
}
