export interface Scaling {
  readonly means: Float64Array;
  /** 1 for a constant column. */
  readonly deviations: Float64Array;
}

/** Each column's mean and population deviation. */
export function fitScaling(rows: readonly ArrayLike<number>[]): Scaling {
  const average = (of: (value: number, column: number) => number): Float64Array => {
    const totals = new Float64Array(rows[0].length);
    for (const row of rows) for (let j = 0; j < totals.length; j++) totals[j] += of(row[j], j);
    return totals.map((total) => total / rows.length);
  };
  const means = average((value) => value);
  const variances = average((value, j) => (value - means[j]) ** 2);
  return {
    means,
    deviations: variances.map((variance) => (variance > 1e-24 ? Math.sqrt(variance) : 1)),
  };
}

export function standardise(
  row: ArrayLike<number>,
  { means, deviations }: Record<keyof Scaling, ArrayLike<number>>,
): Float64Array {
  return new Float64Array(means.length).map((_, j) => (row[j] - means[j]) / deviations[j]);
}
