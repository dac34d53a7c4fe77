export interface Scaling {
  readonly means: Float64Array;
  readonly deviations: Float64Array;
}

/** Each column's mean and population deviation. */
export function momentsOf(rows: readonly ArrayLike<number>[]): Scaling {
  const [means, squares] = [0, 1].map(() => new Float64Array(rows[0].length));
  for (const row of rows) for (let j = 0; j < means.length; j++) means[j] += row[j];
  for (let j = 0; j < means.length; j++) means[j] /= rows.length;
  for (const row of rows)
    for (let j = 0; j < means.length; j++) squares[j] += (row[j] - means[j]) ** 2;
  return { means, deviations: squares.map((total) => Math.sqrt(total / rows.length)) };
}

/** As `momentsOf`, but a constant column has the deviation 1, so that it can be divided by. */
export function fitScaling(rows: readonly ArrayLike<number>[]): Scaling {
  const { means, deviations } = momentsOf(rows);
  return { means, deviations: deviations.map((deviation) => (deviation > 1e-12 ? deviation : 1)) };
}

export function standardise(
  row: ArrayLike<number>,
  { means, deviations }: Record<keyof Scaling, ArrayLike<number>>,
): Float64Array {
  return new Float64Array(means.length).map((_, j) => (row[j] - means[j]) / deviations[j]);
}
