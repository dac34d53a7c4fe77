import { setTimeout as delay } from "node:timers/promises";
import { expect, test } from "vitest";
import { allocate, recycling } from "../../src/core/buffers.ts";
import { forEachConcurrently, mapInOrder } from "../../src/core/concurrency.ts";
import { fitWithin, gridCells } from "../../src/core/geometry.ts";
import { html } from "../../src/core/html.ts";
import { createMask, crop } from "../../src/core/raster.ts";

test("mapInOrder keeps the order and the bound", async () => {
  let running = 0;
  let most = 0;
  const results = [];
  const slowly = async (ms) => {
    most = Math.max(most, ++running);
    await delay(ms);
    running--;
    return ms;
  };
  for await (const result of mapInOrder([30, 1, 20, 2, 10, 3], 3, slowly)) results.push(result);
  expect(results).toEqual([30, 1, 20, 2, 10, 3]);
  expect(most).toBe(3);
});

test("forEachConcurrently starts nothing after a failure, and waits for what is running", async () => {
  const ended = [];
  const work = async (item) => {
    if (item === "bad") throw new Error("bad");
    await delay(10);
    ended.push(item);
  };
  await expect(forEachConcurrently(["slow", "bad", "late"], 2, work)).rejects.toThrow("bad");
  expect(ended).toEqual(["slow"]);
});

test("recycled memory is reused, zeroed on request, and never shared with a result", () => {
  const first = recycling(() => allocate(Uint8Array, 100_000).fill(7));
  expect(recycling(() => allocate(Uint8Array, 100_000)[5])).toBe(7);
  expect(recycling(() => createMask({ width: 1000, height: 100 }).data[5])).toBe(0);
  expect(first[5]).toBe(7);
});

test("html escapes text and leaves markup", () => {
  const inner = html`<i>${`"<&'`}</i>`;
  expect(html`<p>${[inner, false, 3]}</p>`.text).toBe("<p><i>&#34;&#60;&#38;&#39;</i>3</p>");
});

test("grid cells are clipped to the rectangle", () => {
  expect([...gridCells({ x: 6, y: 0, width: 6, height: 2 }, { width: 8, height: 8 })]).toEqual([
    { x: 6, y: 0, width: 2, height: 2, column: 0, row: 0 },
    { x: 8, y: 0, width: 4, height: 2, column: 1, row: 0 },
  ]);
});

test("fitting floors the other side, to one pixel at least", () => {
  expect(fitWithin({ width: 2220, height: 2967 }, { width: 256, height: 256 })).toEqual({
    width: 191,
    height: 256,
  });
  expect(fitWithin({ width: 9000, height: 2 }, { width: 10 })).toEqual({ width: 10, height: 1 });
});

test("a crop is zero where it overhangs", () => {
  const plane = { data: Uint8Array.of(1, 2, 3, 4), width: 2, height: 2 };
  expect([...crop(plane, { x: 1, y: -1, width: 2, height: 2 }).data]).toEqual([0, 0, 2, 0]);
  expect([...crop(plane, { x: 0, y: 1, width: 2, height: 2 }).data]).toEqual([3, 4, 0, 0]);
});
