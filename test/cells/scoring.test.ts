import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { CHALLENGE_CLASSES } from "../../src/cells/classes.ts";
import { detectionsOf, vote } from "../../src/cells/ensemble.ts";
import { asOfficial, frocOf, officialFrocOf, pool, ratesAbove } from "../../src/cells/froc.ts";
import { MATCHERS, matchOptimally } from "../../src/cells/matching.ts";
import { sum } from "../../src/core/numbers.ts";
import { Random } from "../../src/core/random.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const outcomeOf = (hits, misses, truths = 4, areaMm2 = 0.04) => ({
  detections: [
    ...hits.map((score) => ({ score, isPositive: true })),
    ...misses.map((score) => ({ score, isPositive: false })),
  ],
  truths,
  areaMm2,
});

describe("FROC", () => {
  const example = outcomeOf([0.9, 0.8, 0.4], [0.7, 0.35, 0.3]);

  test.each([frocOf, officialFrocOf])("the challenge's example scores 2/3 (%#)", (score) => {
    expect(score(example).score).toBeCloseTo(2 / 3, 12);
  });

  test("precision and recall count what lies above the probability", () => {
    expect(ratesAbove(example, 0.4)).toEqual({ precision: 2 / 3, recall: 0.5, f1: 4 / 7 });
    expect(ratesAbove(example, 0.9)).toEqual({ precision: 0, recall: 0, f1: 0 });
  });

  test("only the official form takes one probability for full sensitivity, and drops the lowest", () => {
    const [one, two] = [outcomeOf([1], []), outcomeOf([0.9, 0.6], [])];
    expect([officialFrocOf(one).score, frocOf(one).score]).toEqual([1, 0.25]);
    expect([officialFrocOf(two).score, frocOf(two).score]).toEqual([0.25, 0.5]);
  });

  test("only the official form forgets slides with no detections or no truths", () => {
    const [silent, bare] = [outcomeOf([], []), outcomeOf([], [0.95, 0.95, 0.95, 0.95], 0)];
    expect(officialFrocOf(pool([example, silent, bare].map(asOfficial))).score).toBeCloseTo(2 / 3);
    expect(frocOf(pool([example, silent])).score).toBeCloseTo((2 + 5 * 3) / 8 / 6);
    // Four false positives in 0.08 mm² come before the first hit.
    expect(frocOf(pool([example, bare])).score).toBeCloseTo((0.5 + 3 * 0.75) / 6);
  });
});

test("the matchers differ where two truths share a nearest point", () => {
  const [truths, found] = [
    [
      [0, 0],
      [3, 0],
    ],
    [
      [2, 0],
      [6, 0],
    ],
  ];
  const pairsOf = (match) => match(truths, found, 3).map((pair) => [pair.truth, pair.found]);
  expect(pairsOf(MATCHERS.current)).toEqual([[0, 0]]);
  expect(pairsOf(MATCHERS.original)).toEqual([[1, 0]]);
  expect(pairsOf(matchOptimally)).toEqual([
    [0, 0],
    [1, 1],
  ]);
});

describeWith(["python:scipy"], "against SciPy", () => {
  test("optimal matching has as many pairs, and as short", () => {
    const random = new Random(3);
    const scatter = (count) =>
      Array.from({ length: count }, () => [random.uniform(0, 100), random.uniform(0, 100)]);
    const [truths, found] = [scatter(300), scatter(260)];
    const [count, total] = python(
      `from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
d = cdist(*map(json.loads, args))
kept = d[linear_sum_assignment(np.where(d <= 6, d, 1e5))]
print(json.dumps([int((kept <= 6).sum()), kept[kept <= 6].sum()]))`,
      JSON.stringify(truths),
      JSON.stringify(found),
    );
    const pairs = matchOptimally(truths, found, 6);
    expect(pairs.length).toBe(count);
    expect(sum(pairs.map(({ distance }) => distance))).toBeCloseTo(total, 6);
  });
});

describe("ensembles", () => {
  const [MONO, LYMPH, OTHER] = [
    [0.8, 0.1, 0.1],
    [0.3, 0.6, 0.1],
    [0.1, 0.1, 0.8],
  ];
  const detect = (nuclei, options) =>
    Object.fromEntries(
      detectionsOf(
        nuclei.map(([x, ...opinions]) => ({ point: [x, 0], opinions })),
        CHALLENGE_CLASSES,
        options,
      ),
    );

  test("a tie goes to the lowest class, with the probability of those who agree", () => {
    expect(vote([LYMPH, MONO, LYMPH, [0.6, 0.3, 0.1], OTHER])).toEqual({
      label: 0,
      probability: 0.7,
    });
  });

  test("near nuclei merge once, and other is never reported", () => {
    const found = detect([
      [0, MONO, MONO],
      [3, LYMPH, MONO],
      [6, LYMPH, LYMPH],
      [20, OTHER, OTHER],
    ]);
    expect(found.monocytes).toMatchObject([{ point: [1.5, 0], probability: expect.closeTo(0.8) }]);
    expect(found.lymphocytes).toMatchObject([{ point: [6, 0], probability: 0.6 }]);
    expect(found["inflammatory-cells"]).toEqual([...found.monocytes, ...found.lymphocytes]);
  });

  test("one head merges nothing, and suppression keeps the most probable of a class", () => {
    const nuclei = [
      [0, [0.7, 0.2, 0.1]],
      [3, MONO],
      [4, LYMPH],
      [30, [0.4, 0.3, 0.3]],
    ];
    const placesOf = (options) =>
      detect(nuclei, options)["inflammatory-cells"].map(({ point }) => point[0]);
    expect(placesOf()).toEqual([3, 4]);
    expect(placesOf({ suppressRadius: 2, threshold: 0.4 })).toEqual([3, 0, 30, 4]);
  });

  test("soft detections of the union add the two probabilities", () => {
    const found = detect(
      [
        [0, LYMPH],
        [10, OTHER],
      ],
      { soft: true },
    )["inflammatory-cells"];
    expect(found.map(({ probability }) => probability)).toEqual([expect.closeTo(0.9), 0.2]);
  });

  test("the order in which tiles give their nuclei does not matter", () => {
    const opinion = fc.constantFrom(MONO, LYMPH, OTHER);
    const nuclei = fc.uniqueArray(fc.tuple(fc.nat(40), opinion, opinion), { selector: ([x]) => x });
    fc.assert(
      fc.property(nuclei, (some) => void expect(detect(some.toReversed())).toEqual(detect(some))),
      { seed: 1 },
    );
  });
});
