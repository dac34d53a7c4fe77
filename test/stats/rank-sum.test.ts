import { expect, test } from "vitest";
import { Random } from "../../src/core/random.ts";
import { benjaminiHochberg } from "../../src/stats/false-discovery.ts";
import { boxOf } from "../../src/stats/quartiles.ts";
import { rankSumTest } from "../../src/stats/rank-sum.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

test("separate, equal and empty groups", () => {
  expect(rankSumTest([1, 2, 3], [4, 5, 6])).toEqual({
    statistic: 0,
    p: expect.closeTo(2 / 20, 14),
    isExact: true,
  });
  expect(rankSumTest([1, 1], [1, 1, 1]).p).toBe(1);
  expect(rankSumTest([], [1]).p).toBeNaN();
});

test("a missing p-value is no test", () => {
  expect(benjaminiHochberg([0.04, Number.NaN, 0.01])).toEqual([0.04, Number.NaN, 0.02]);
});

test("whiskers stop short of an outlier", () => {
  expect(boxOf([100, 1, 2, 3, 4, 5])).toEqual({ q1: 2.25, median: 3.5, q3: 4.75, low: 1, high: 5 });
});

describeWith(["python:scipy"], "against SciPy", () => {
  test("exact, approximate, tied and adjusted p-values, far into the tail", () => {
    const random = new Random(3);
    const cases = [
      [1, 4],
      [7, 12],
      [49, 49],
      [50, 8],
      [90, 70],
    ].flatMap(([m, n]) =>
      [0, 0.6, -3].flatMap((shift) =>
        [1e7, 2].map((steps) => {
          const draw = (length, mean) =>
            Array.from({ length }, () => Math.round(steps * random.normal(mean)));
          return [draw(m, 0), draw(n, shift)];
        }),
      ),
    );
    const expected = python(
      `from scipy.stats import mannwhitneyu, rankdata
def test(a, b):
    exact = max(len(a), len(b)) < 50 and len(set(a + b)) == len(a + b)
    return mannwhitneyu(a, b, method="exact" if exact else "asymptotic")
u, p = zip(*(map(float, test(*case)) for case in json.loads(args[0])))
scaled = np.array(p) * len(p) / rankdata(p, method="max")
print(json.dumps(dict(u=u, p=p, adjusted=[scaled[np.array(p) >= one].min() for one in p])))`,
      JSON.stringify(cases),
    );
    const tests = cases.map(([a, b]) => rankSumTest(a, b));
    const p = tests.map((result) => result.p);
    const ones = cases.map(() => expect.closeTo(1, 9));
    expect(new Set(tests.map(({ isExact }) => isExact)).size).toBe(2);
    expect(tests.map(({ statistic }) => statistic)).toEqual(expected.u);
    expect(p.map((value, i) => value / expected.p[i])).toEqual(ones);
    expect(benjaminiHochberg(p).map((value, i) => value / expected.adjusted[i])).toEqual(ones);
  });
});
