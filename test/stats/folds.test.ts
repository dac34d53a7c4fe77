import { expect, test } from "vitest";
import { groupBy, range } from "../../src/core/groups.ts";
import { Random } from "../../src/core/random.ts";
import { assignFolds } from "../../src/stats/folds.ts";
import { macroRocArea } from "../../src/stats/roc.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const members = range(60).map((i) => ({
  group: `p${i % 20}`,
  stratum: i % 20 < 5 ? "rare" : "common",
}));

test("a group keeps to one fold, and each stratum is spread evenly", () => {
  const folds = assignFolds(members, 5, 1);
  expect(folds.slice(0, 20)).toEqual(folds.slice(40));
  expect(folds.slice(0, 5).sort()).toEqual(range(5));
  expect([...groupBy(folds, (fold) => fold).values()].map(({ length }) => length)).toEqual(
    Array(5).fill(12),
  );
});

test("folds follow the seed, and not the order of the table", () => {
  expect(assignFolds(members.toReversed(), 5, 1).toReversed()).toEqual(assignFolds(members, 5, 1));
  expect(assignFolds(members, 5, 2)).not.toEqual(assignFolds(members, 5, 1));
  expect(() => assignFolds(members, 21, 1)).toThrow(/there are 20/);
});

describeWith(["python:sklearn"], "against scikit-learn", () => {
  test("the area under the ROC curve, with ties", () => {
    const random = new Random(1);
    const labels = range(200).map(() => random.integer(3));
    const rows = labels.map((label) =>
      range(3).map((k) => random.integer(6) + 2 * Number(k === label)),
    );
    const code =
      "from sklearn.metrics import roc_auc_score as f\np, y = map(json.loads, args)\nprint(f(np.eye(3)[y], p))";
    expect(macroRocArea(rows, labels)).toBeCloseTo(
      python(code, JSON.stringify(rows), JSON.stringify(labels)),
      12,
    );
  });
});
