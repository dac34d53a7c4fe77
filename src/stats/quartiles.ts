export interface Box {
  readonly q1: number;
  readonly median: number;
  readonly q3: number;
  /** The outermost values within 1.5 interquartile ranges of the box. */
  readonly low: number;
  readonly high: number;
}

/** Interpolated linearly, as NumPy's are. */
export function quantilesOf(values: ArrayLike<number>, shares: readonly number[]): number[] {
  const sorted = Float64Array.from(values).sort();
  return shares.map((share) => {
    const place = share * (sorted.length - 1);
    const below = sorted[Math.floor(place)];
    return below + (place % 1) * (sorted[Math.ceil(place)] - below);
  });
}

/** The figures of Tukey's box plot, with interpolated quartiles. All are NaN without values. */
export function boxOf(values: readonly number[]): Box {
  const sorted = Float64Array.from(values).sort();
  const [q1, median, q3] = quantilesOf(values, [0.25, 0.5, 0.75]);
  const reach = 1.5 * (q3 - q1);
  const low = sorted.find((value) => value >= q1 - reach) ?? Number.NaN;
  const high = sorted.findLast((value) => value <= q3 + reach) ?? Number.NaN;
  return { q1, median, q3, low, high };
}
