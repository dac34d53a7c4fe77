import { inflateSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { deflateRuns } from "../../src/formats/deflate-runs.ts";

/** Cuts the runs at `width`, or lengthens the last. */
function fitted(runs, width) {
  const row = [];
  let left = width;
  for (const [i, [value, count]] of runs.entries()) {
    const taken = i === runs.length - 1 ? left : Math.min(left, count);
    if (taken > 0) row.push(value, taken);
    left -= taken;
  }
  return row;
}

const pixelsOf = (row) =>
  Buffer.concat(row.flatMap((value, i) => (i % 2 ? [] : [Buffer.alloc(row[i + 1], value)])));

test("zlib inflates any runs to their pixels", () => {
  const count = fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 600 }));
  const runs = fc.array(fc.tuple(fc.nat(255), count), { minLength: 1, maxLength: 40, size: "max" });
  const property = fc.property(
    fc.oneof(
      fc.constantFrom(3, 4, 5, 258, 259, 260, 261, 512, 32_768),
      fc.integer({ min: 3, max: 1500 }),
    ),
    fc.array(fc.tuple(runs, fc.integer({ min: 1, max: 3 }))),
    (width, drawn) => {
      const rows = drawn.flatMap(([own, times]) => Array(times).fill(fitted(own, width)));
      expect(inflateSync(deflateRuns(rows, width)).equals(Buffer.concat(rows.map(pixelsOf)))).toBe(
        true,
      );
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("the costliest runs fit their buffer", () => {
  const rows = [1, 3, 4].map((count) =>
    Array(600 / count)
      .fill([255, count])
      .flat(),
  );
  expect(inflateSync(deflateRuns(rows, 600))).toEqual(Buffer.alloc(1800, 255));
});
