import { expect, test } from "vitest";
import { Random } from "../../src/core/random.ts";
import { jitterStain, randomView, viewImage, viewLabels } from "../../src/imaging/augment.ts";
import { paintImage } from "../support/images.ts";

const image = paintImage(50, 40, (x, y) => [5 * x, 6 * y, 255]);
const labels = { width: 50, height: 40, data: new Int32Array(2000).map((_, i) => i) };

test("quarter turns show every orientation, with whole pixels from inside the image", () => {
  const random = new Random(1);
  const orientations = new Set();
  for (let i = 0; i < 100; i++) {
    const view = randomView(image, { side: 16 }, random);
    const [{ data }, places] = [viewImage(image, view), viewLabels(labels, view).data];
    expect(new Set(places).size).toBe(256);
    expect([...data.subarray(0, 256)].map((red) => Math.round(red * 2550) / 10)).toEqual(
      [...places].map((place) => 5 * (place % 50)),
    );
    orientations.add([places[1] - places[0], places[16] - places[0]].join());
  }
  expect(orientations.size).toBe(8);
});

test("labels stay on their pixels under any turn and zoom, even beyond the edges", () => {
  const random = new Random(2);
  for (let i = 0; i < 20; i++) {
    const view = randomView(image, { side: 64, zoom: [0.6, 2], turns: "any" }, random);
    const [{ data }, places] = [viewImage(image, view), viewLabels(labels, view).data];
    const offsets = [...places].flatMap((place, p) => [
      (255 * data[p]) / 5 - (place % 50),
      (255 * data[4096 + p]) / 6 - Math.floor(place / 50),
    ]);
    expect(Math.max(...offsets.map(Math.abs))).toBeLessThan(0.501);
  }
});

test("stain jitter scales densities and leaves glass white", () => {
  const pixels = { data: Float32Array.of(0.5, 1, 0.25, 1, 0.8, 1), shape: [3, 1, 2] };
  jitterStain(pixels, { gain: [2, 2], mixing: 0 }, new Random(1));
  expect([...pixels.data].map((value) => value.toFixed(4))).toEqual([
    "0.2500",
    "1.0000",
    "0.0625",
    "1.0000",
    "0.6400",
    "1.0000",
  ]);
  jitterStain(pixels, { gain: [1, 1], mixing: 0.2 }, new Random(1));
  expect([pixels.data[0] === 0.25, pixels.data[1]]).toEqual([false, 1]);
});
