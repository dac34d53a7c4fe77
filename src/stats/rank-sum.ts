// The Wilcoxon rank-sum (Mann–Whitney) test, with the choices of R's wilcox.test.

export interface RankSumTest {
  /** The pairs in which the first group's value is the larger. A tie counts half. */
  readonly statistic: number;
  /** Two-sided. NaN if a group is empty, and 1 if all values are equal. */
  readonly p: number;
  readonly isExact: boolean;
}

const EXACT_BELOW = 50;

/** The chance of a statistic of at most `limit`, for groups of `m` and `n` without ties. */
function exactTail(limit: number, m: number, n: number): number {
  // tails[i][u] is that chance for groups of i and j, and a limit of u.
  const tails = Array.from({ length: m + 1 }, () => new Float64Array(limit + 1).fill(1));
  for (let j = 1; j <= n; j++) {
    for (let i = 1; i <= m; i++) {
      // The largest value is in the first group, where it wins j pairs, or in the second.
      for (let u = 0; u <= limit; u++) {
        tails[i][u] = (i * (u < j ? 0 : tails[i - 1][u - j]) + j * tails[i][u]) / (i + j);
      }
    }
  }
  return tails[m][limit];
}

/** The chance that a standard normal value exceeds `z`, which must not be negative. */
function normalTail(z: number): number {
  const density = Math.exp(-(z ** 2) / 2) / Math.sqrt(2 * Math.PI);
  if (z < 3) {
    let series = 0;
    for (let k = 1, term = z; term > 1e-18; k += 2, term *= z ** 2 / k) series += term;
    return 0.5 - density * series;
  }
  // Out here the subtraction would cancel, and Laplace's continued fraction converges quickly.
  let fraction = z;
  for (let k = 100; k >= 1; k--) fraction = z + k / fraction;
  return density / fraction;
}

/**
 * Exact if both groups have under 50 values and none is tied. Otherwise by the normal
 * approximation, corrected for ties and continuity. No value may be NaN.
 */
export function rankSumTest(first: readonly number[], second: readonly number[]): RankSumTest {
  const [m, n] = [first.length, second.length];
  if (m === 0 || n === 0) return { statistic: Number.NaN, p: Number.NaN, isExact: false };
  const sorted = Float64Array.from([...first, ...second]).sort();
  const ranks = new Map<number, number>();
  let ties = 0;
  for (let start = 0, end = 1; start < sorted.length; start = end++) {
    while (sorted[end] === sorted[start]) end++;
    ranks.set(sorted[start], (start + end + 1) / 2);
    ties += (end - start) ** 3 - (end - start);
  }
  const rankSum = first.reduce((total, value) => total + (ranks.get(value) as number), 0);
  const statistic = rankSum - (m * (m + 1)) / 2;
  const lower = Math.min(statistic, m * n - statistic);
  if (ties === 0 && Math.max(m, n) < EXACT_BELOW) {
    return { statistic, p: Math.min(1, 2 * exactTail(lower, m, n)), isExact: true };
  }
  const variance = ((m * n) / 12) * (m + n + 1 - ties / ((m + n) * (m + n - 1)));
  const distance = (m * n) / 2 - lower - 0.5;
  const p = distance > 0 ? 2 * normalTail(distance / Math.sqrt(variance)) : 1;
  return { statistic, p, isExact: false };
}
