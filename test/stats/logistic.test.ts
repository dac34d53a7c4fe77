import { expect, test } from "vitest";
import { rowsOf } from "../../src/core/tensor.ts";
import { classify, fitLogistic } from "../../src/stats/logistic.ts";
import { largestDifference } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { gaussian } from "../support/networks.ts";
import { python } from "../support/programs.ts";

describeWith(["python:sklearn"], "logistic regression", () => {
  test("gives scikit-learn's probabilities, with a constant column too", () => {
    const labels = Array.from({ length: 90 }, (_, i) => ((i * i) % 7) % 3);
    const rows = rowsOf(gaussian([90, 6])).map((row, i) => [
      ...row.map((value, j) => 10 ** j * (value + (j % 3 === labels[i]))),
      5,
    ]);
    const theirs = python(
      `from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale
rows, labels = json.loads(args[0])
print(json.dumps(LogisticRegression(C=0.5, tol=1e-9).fit(scale(rows), labels).predict_proba(scale(rows)).ravel().tolist()))`,
      JSON.stringify([rows, labels]),
    );
    const model = fitLogistic(rows, labels, { c: 0.5 });
    expect(
      largestDifference(
        rows.flatMap((row) => classify(model, row)),
        theirs,
      ),
    ).toBeLessThan(1e-4);
  });
});
