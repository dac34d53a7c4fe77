/**
 * P-values adjusted to control the false discovery rate (Benjamini and Hochberg, 1995), in the
 * order given. A NaN stays NaN, and does not count as a test.
 */
export function benjaminiHochberg(pValues: readonly number[]): number[] {
  const largestFirst = [...pValues.keys()]
    .filter((index) => !Number.isNaN(pValues[index]))
    .sort((a, b) => pValues[b] - pValues[a]);
  const { length } = largestFirst;
  const adjusted = [...pValues];
  let ceiling = 1;
  for (const [place, index] of largestFirst.entries()) {
    ceiling = Math.min(ceiling, (pValues[index] * length) / (length - place));
    adjusted[index] = ceiling;
  }
  return adjusted;
}
