// The algebra and the binary codes beneath the index.

import { expect, test } from "vitest";
import { clusteredCodes } from "../../bench/clustered-codes.ts";
import { range } from "../../src/core/groups.ts";
import { dot } from "../../src/core/numbers.ts";
import { Random } from "../../src/core/random.ts";
import { rowsOf } from "../../src/core/tensor.ts";
import { arrangeCodes } from "../../src/search/code-clusters.ts";
import { CODE_BITS, CODE_BYTES, CodeLists, RECORD_BYTES } from "../../src/search/code-lists.ts";
import { hammingDistance } from "../../src/search/guided/signatures.ts";
import { codesOf, fitSpace, place } from "../../src/search/space.ts";
import { principalComponents } from "../../src/stats/components.ts";
import { kMeans } from "../../src/stats/k-means.ts";
import { multiplyRows, normalise } from "../../src/stats/matrices.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { gaussian } from "../support/networks.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();

test.each([
  [1, 1, 1],
  [5, 7, 9],
  [3, 8, 16],
])("the product of %d and %d rows of %d", (rows, columns, width) => {
  const [a, b] = [gaussian([rows, width]), gaussian([columns, width])];
  const plain = rowsOf(a).flatMap((left) =>
    rowsOf(b).map((right) => expect.closeTo(dot(left, right), 4)),
  );
  expect([...multiplyRows(a, b).data]).toEqual(plain);
});

describeWith(["python:numpy"], "principal components", () => {
  test("have NumPy's variances and directions", () => {
    const rows = rowsOf(gaussian([300, 60])).map((row) =>
      row.map((value, j) => 3 + value / (1 + j) + row[0] / 4),
    );
    const [variances, axes] = python(
      "w, v = np.linalg.eigh(np.cov(np.array(json.load(open(args[0]))).T, bias=True))\nprint(json.dumps([w[:-5:-1].tolist(), v.T[:-5:-1].tolist()]))",
      temp.write("rows.json", JSON.stringify(rows.map((row) => [...row]))),
    );
    const ours = principalComponents(rows, 4);
    expect(ours.variances).toEqual(variances.map((value) => expect.closeTo(value, 4)));
    expect(rowsOf(ours.axes).map((axis, i) => Math.abs(dot(axis, axes[i])))).toEqual(
      Array(4).fill(expect.closeTo(1, 4)),
    );
  });
});

test("k-means finds separate clusters, and no more centres than there are distinct rows", () => {
  const random = new Random(1);
  const rows = range(90).map((i) => [100 * (i % 3) + random.normal(), random.normal()]);
  expect(
    kMeans(rows, 3, random)
      .centres.map(([x]) => Math.round(x / 100) + 1)
      .sort(),
  ).toEqual([1, 2, 3]);
  expect(kMeans([[1], [1], [2]], 9, random).centres.length).toBe(2);
  expect(kMeans([], 9, random)).toEqual({ centres: [], labels: [] });
});

test("the share of differing bits measures the angle, and a constant archive breaks nothing", () => {
  const vectors = rowsOf(gaussian([400, 90])).map(normalise);
  const space = fitSpace(vectors);
  const points = place(vectors, space);
  const codes = codesOf(points, space);
  for (const i of range(50))
    expect(hammingDistance(codes[i], codes[i + 1]) / CODE_BITS).toBeCloseTo(
      Math.acos(dot(points[i], points[i + 1])) / Math.PI,
      1,
    );
  expect(
    place(vectors.slice(0, 1), fitSpace(Array(400).fill(vectors[1])))[0].every(Number.isFinite),
  ).toBe(true);
});

test("the scan is exact, the lists nearly so, and a narrow filter still fills the answer", async () => {
  const count = 40_000;
  const { records, queries } = clusteredCodes(count, 20);
  const { parts, ...shape } = arrangeCodes(records);
  const path = temp.write("codes", Buffer.concat(parts));
  const lists = await CodeLists.open(path, shape);
  const distancesOf = (code, query) =>
    lists.nearest(code, { count: 10, ...query }).map(({ distance }) => distance);
  let found = 0;
  for (const code of queries) {
    const plain = range(count).map((i) =>
      hammingDistance(code, records.subarray(i * RECORD_BYTES, i * RECORD_BYTES + CODE_BYTES)),
    );
    const nearest = plain.sort((a, b) => a - b).slice(0, 10);
    expect(distancesOf(code, { exact: true })).toEqual(nearest);
    found += distancesOf(code).filter((distance) => distance <= nearest[9]).length;
  }
  expect(shape.centres).toBeGreaterThan(100);
  expect(found / 200).toBeGreaterThan(0.95);
  expect(lists.nearest(queries[0], { count: 10, accepts: (owner) => owner < 12 }).length).toBe(10);
  await lists.close();
  await expect(CodeLists.open(path, { ...shape, codes: 1 })).rejects.toThrow(/wrong size/);
});
