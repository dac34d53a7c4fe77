// The parts of SISH's method.

import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { rankCodes } from "../../src/search/guided/autoencoder.ts";
import { pickMosaic } from "../../src/search/guided/mosaic.ts";
import { isGlass } from "../../src/search/guided/patch-filters.ts";
import { labelWeights, rankSlides } from "../../src/search/guided/ranking.ts";
import { keyOf, packBits, textureCodeOf } from "../../src/search/guided/signatures.ts";
import { VebTree } from "../../src/search/guided/veb-tree.ts";
import { KeyedItems } from "../../src/search/guided/walk.ts";
import { paintImage } from "../support/images.ts";

test("the tree agrees with a sorted array under random operations", () => {
  const key = fc.oneof(
    fc.nat(40),
    fc.nat(9).map((i) => 2 ** 50 - 1 - i),
    fc.nat(9).map((i) => 2 ** 25 * (i + 1) - (i % 2)),
    fc.maxSafeNat().map((i) => i % 2 ** 50),
  );
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.boolean(), key), { size: "large" }), (operations) => {
      const [tree, sorted] = [new VebTree(), []];
      for (const [inserts, value] of operations) {
        if (inserts) {
          tree.insert(value);
          sorted.push(value);
          sorted.sort((a, b) => a - b);
        }
        expect([
          tree.has(value),
          tree.predecessor(value),
          tree.successor(value),
          tree.min,
          tree.max,
        ]).toEqual([
          sorted.includes(value),
          sorted.findLast((other) => other < value),
          sorted.find((other) => other > value),
          sorted[0],
          sorted.at(-1),
        ]);
      }
    }),
    { seed: 1, numRuns: 60 },
  );
});

test("keys floor at each pooling, and texture bits mark each rise", () => {
  const grid = (valueAt) => range(64 * 64).map(valueAt);
  expect(
    keyOf(
      grid(() => 0),
      [1],
    ),
  ).toBe(6_400_256_001_024);
  expect(
    keyOf(
      grid((i) => Number(i === 0)),
      [1, 0],
    ),
  ).toBe(6_400_256_001_024 - 100_001_000_001);
  expect(textureCodeOf(Float32Array.of(5, 5, 4, 6))).toBe("0101");
});

test("codes are ranked along their main direction", () => {
  const ranks = rankCodes({ data: Float32Array.of(3, 3, -1, -1.1, 9, 9.1, 0, 0), shape: [4, 2] });
  expect([
    [2, 0, 3, 1],
    [1, 3, 0, 2],
  ]).toContainEqual(ranks);
});

describe("guided search", () => {
  const itemOf = (key, code = "00000000", name = "") => ({ key, bits: packBits(code), name });
  const keysFound = (items, key, options, isEligible = () => true) =>
    new KeyedItems(items)
      .search(itemOf(key), isEligible, options)
      .map(({ item }) => item.key)
      .sort((a, b) => a - b);

  test("walks so many keys each way from each start, the query's own key included", () => {
    const items = [...range(9), 5e12 + 3, 5e12 + 4, 5e12 + 5, 5e12 + 6, 9e14].map((key) =>
      itemOf(key),
    );
    expect(keysFound(items, 4, { starts: 1, stepsDown: 1, stepsUp: 2 })).toEqual([3, 4, 5, 6]);
    expect(keysFound(items, 4, { starts: 2, stepsDown: 0, stepsUp: 1 })).toEqual([
      0,
      1,
      4,
      5,
      5e12 + 4,
      5e12 + 5,
    ]);
    expect(keysFound(items, 4, { exhaustive: true }).length).toBe(items.length);
  });

  test("an ineligible key costs no step and shadows nothing, and a far one costs a step", () => {
    const items = [
      itemOf(1, "00000000", "own"),
      itemOf(1, "10000000"),
      itemOf(2, "00000000", "own"),
      itemOf(3, "11000000"),
      itemOf(4),
      itemOf(5),
    ];
    expect(keysFound(items, 1, { starts: 1, stepsUp: 2 }, ({ name }) => name !== "own")).toEqual([
      1, 4,
    ]);
    expect(keysFound([], 1)).toEqual([]);
  });
});

describe("uncertainty ranking", () => {
  const bagOf = (text) =>
    text
      .split(" ")
      .map((hit) => ({ name: hit.slice(0, 2), label: hit[0], distance: Number(hit.slice(3)) }));
  const rank = (bags, labels = "ab") =>
    rankSlides(bags.map(bagOf), labelWeights([...labels])).map(({ name }) => name);

  test("certain bags claim first, dissenters and far bags are dropped, and far hits need a certain bag", () => {
    expect(rank(["a3:5 b1:6 a4:30", "a1:10 a2:24", "b2:1", "a5:60"])).toEqual([
      "a1",
      "a2",
      "a3",
      "b1",
    ]);
  });

  test("a rare label outweighs a common one", () => {
    const bags = ["a1:1 b1:1", "a2:1 b1:1", "a3:1"];
    expect([rank(bags), rank(bags, "aaaaaaaaab")]).toEqual([
      ["a3", "a1", "b1", "a2"],
      ["a1", "b1", "a2"],
    ]);
  });

  test("the shortest and longest bags go, and no bags give no slides", () => {
    expect(rank(["a1:1", "a2:1 a2:1", "a3:1 a3:1 a3:1", "a4:1 a4:1 a4:1 a4:1"])).toEqual([
      "a2",
      "a3",
    ]);
    expect(rankSlides([[], []], new Map())).toEqual([]);
  });
});

test("a mosaic takes a twentieth of each colour, and all of a slide of three patches", () => {
  const patches = range(420).map((i) => ({
    corner: [1024 * (i % 20), 1024 * Math.floor(i / 20)],
    histogram: Float32Array.of(i < 410),
  }));
  const snapped = pickMosaic(patches, { snap: true });
  expect(snapped.length).toBe(20 + 10);
  expect(
    [snapped, pickMosaic(patches)].map((picks) => picks.flat().every((at) => at % 1024 === 0)),
  ).toEqual([true, false]);
  expect(pickMosaic(patches.slice(0, 3)).length).toBe(3);
});

test("glass is over nine tenths white", () => {
  expect(
    [10, 9].map((dark) => isGlass(paintImage(100, 1, (x) => Array(3).fill(x < dark ? 235 : 236)))),
  ).toEqual([false, true]);
});
