import { Random } from "../../src/core/random.ts";
import { measureRegions } from "../../src/imaging/regions.ts";

/** Synthetic instances: rows of discs, in which every second one presses on its neighbour. */
export function crowdedDiscs(width, height) {
  const random = new Random(1);
  const centres = [];
  for (let y = 20; y < height - 16; y += 34) {
    for (let x = 20; x < width - 36; x += 52)
      centres.push([x, y + random.integer(5)], [x + 17, y + random.integer(5)]);
  }
  const data = new Int32Array(width * height).map((_, i) => {
    const distances = centres.map(([x, y]) =>
      Math.hypot((i % width) - x, Math.floor(i / width) - y),
    );
    const least = Math.min(...distances);
    return least < 11 ? distances.indexOf(least) + 1 : 0;
  });
  return { data, width, height };
}

/** What an ideal HoVer-Net would say of them. */
export function hoVerMapsOf(labels) {
  const { data, width } = labels;
  const regions = measureRegions(
    labels,
    data.reduce((a, b) => Math.max(a, b)),
  );
  const planeOf = (valueAt) => ({
    ...labels,
    data: Float32Array.from(
      data,
      (label, i) => label && valueAt(i % width, Math.floor(i / width), regions[label - 1]),
    ),
  });
  return [
    planeOf(() => 1),
    planeOf((x, _, { centroidX }) => (x + 0.5 - centroidX) / 12),
    planeOf((_, y, { centroidY }) => (y + 0.5 - centroidY) / 12),
  ];
}
