import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { mean } from "../../src/core/numbers.ts";
import {
  focusDensity,
  focusMap,
  focusOverlay,
  fusedResponse,
  ringDifference,
  ringDifferences,
} from "../../src/focus/index.ts";
import { densityPicture, JET, responsePicture } from "../../src/focus/pictures.ts";
import { decodeImage } from "../../src/formats/images.ts";
import { readNpy } from "../../src/formats/npy.ts";
import { percentilesOf } from "../../src/imaging/percentiles.ts";
import { quantilesOf } from "../../src/stats/quartiles.ts";
import { readJsonFile } from "../support/files.ts";
import { largestDifference, noise, paintImage } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";

const reference = (name) => shared(`reference/focus/${name}`);
const imageOf = (name) => decodeImage(readFileSync(reference(name)));
const mapOf = async (name) => {
  const { data, shape } = await readNpy(reference(`${name}.npy`));
  return { data, width: shape[1], height: shape[0] };
};
const highestOf = ({ data }) => data.reduce((a, b) => Math.max(a, b));
const CASES = [
  "corrected_default",
  "corrected_three_scales",
  "default",
  "three_scales",
  "constant",
  "abs_none_replicate",
  "mad_strength",
  "large_ring",
  "downsample2",
  "rgb_array",
];

describeWith(["../shared"], "against the reference outputs", () => {
  test.each(CASES)("%s", async (name) => {
    const { params, threshold, fused_max } = readJsonFile(reference("params.json"))[name];
    const map = focusMap(await imageOf(params.input), {
      ...params,
      borderMode: params.border_mode,
      topPercent: params.top_percent,
      bandwidth: params.bandwidth_px,
      includeStrength: params.include_strength,
      clipPercentile: params.clip_percentile,
      compat: !name.startsWith("corrected"),
    });
    expect(
      largestDifference(map.fused.data, (await mapOf(`${name}_filter`)).data) / fused_max,
    ).toBeLessThan(1e-4);
    expect(largestDifference(map.density.data, (await mapOf(`${name}_kde`)).data)).toBeLessThan(
      0.02,
    );
    expect(Math.abs(map.threshold / threshold - 1)).toBeLessThan(0.01);
    expect(map.totalTime).toBeCloseTo(map.fuseTime + map.kdeTime, 9);
    for (const [i, { data }] of name === "three_scales" ? map.individualMaps.entries() : []) {
      const expected = await mapOf(`three_scales_map${i}`);
      expect(largestDifference(data, expected.data) / highestOf(expected)).toBeLessThan(1e-4);
    }
  });

  test("the colours and the saved pictures", async () => {
    const jet = readJsonFile(reference("jet_rgb.json")).flat();
    // OpenCV's table has one entry that its own ramp does not give.
    expect(jet.filter((level, i) => level !== JET[i])).toHaveLength(1);
    const pictures = { filter: responsePicture, kde: densityPicture };
    for (const [kind, draw] of Object.entries(pictures)) {
      const [picture, expected] = [
        draw(await mapOf(`default_${kind}`)),
        await imageOf(`default_${kind}.png`),
      ];
      expect(
        picture.data.filter((level, i) => Math.abs(level - expected.data[i]) > 1).length,
      ).toBeLessThan(10);
    }
  });
});

const STAND_INS = {
  reflect: (at, size) =>
    size === 1 ? 0 : Math.abs(((Math.abs(at) + size - 1) % (2 * size - 2)) - size + 1),
  replicate: (at, size) => Math.min(size - 1, Math.max(0, at)),
  constant: (at, size) => (at < 0 || at >= size ? Number.NaN : at),
};

function plainResponse({ data, width, height }, [inner, outer], { borderMode, power }) {
  return Array.from(data, (_, pixel) => {
    const [disc, ring] = [[], []];
    for (let dy = -outer; dy <= outer; dy++) {
      for (let dx = -outer; dx <= outer; dx++) {
        const x = STAND_INS[borderMode]((pixel % width) + dx, width);
        const value =
          data[STAND_INS[borderMode](Math.floor(pixel / width) + dy, height) * width + x];
        if (value !== undefined && dx * dx + dy * dy <= outer * outer)
          (dx * dx + dy * dy <= inner * inner ? disc : ring).push(value);
      }
    }
    return Math.abs(mean(ring) - mean(disc)) ** power || 0;
  });
}

test("the filter is its definition, for any size, radii, power and border", () => {
  const side = fc.integer({ min: 1, max: 23 });
  const radii = fc
    .tuple(fc.nat(3), fc.integer({ min: 1, max: 4 }))
    .map(([inner, more]) => [inner, inner + more]);
  const options = fc.record({
    borderMode: fc.constantFrom(...Object.keys(STAND_INS)),
    power: fc.constantFrom(1, 1.5, 2),
  });
  fc.assert(
    fc.property(side, side, radii, options, (width, height, own, chosen) => {
      const image = noise(width, height, 1, width);
      const gap = largestDifference(
        ringDifference(image, own, chosen).data,
        plainResponse(image, own, chosen),
      );
      expect(gap).toBeLessThan(1e-5 * 255 ** chosen.power);
    }),
    { seed: 1, numRuns: 60 },
  );
});

test.each([0, 1.2, 4.4, 10, 17])(
  "the density at a bandwidth of %d is a plain Gaussian's",
  (bandwidth) => {
    const { data, width, height } = noise(37, 61, 1);
    const fused = { data: Float32Array.from(data), width, height };
    const { density, threshold } = focusDensity(fused, {
      bandwidth,
      clipPercentile: null,
      normalizeDensity: false,
    });
    expect(threshold).toBe(quantilesOf(data.filter(Boolean), [0.8])[0]);
    const radius = Math.round(8 * bandwidth + 1) >> 1;
    const bell = Array.from({ length: radius + 1 }, (_, d) =>
      d === 0 ? 1 : Math.exp(-0.5 * (d / bandwidth) ** 2),
    );
    const weight = (d) => (bell[Math.abs(d)] ?? 0) / total;
    const total = 2 * bell.reduce((a, b) => a + b) - 1;
    const sharp = [...data.keys()].filter((pixel) => data[pixel] >= threshold);
    const expected = Array.from(data, (_, at) =>
      sharp.reduce(
        (sum, from) =>
          sum +
          weight((from % width) - (at % width)) *
            weight(Math.floor(from / width) - Math.floor(at / width)),
        0,
      ),
    );
    expect(largestDifference(density.data, expected)).toBeLessThan(1e-4);
  },
);

test("percentiles are exact, with ties, zeros and any centre", () => {
  const value = fc.oneof(fc.constantFrom(0, 1), fc.float({ min: 2 ** -20, max: 1e6, noNaN: true }));
  fc.assert(
    fc.property(
      fc.array(value, { minLength: 1, maxLength: 40 }),
      fc.nat(100),
      fc.constantFrom(0, 1),
      (list, percent, centre) => {
        const distances = Float32Array.from(list, (own) => Math.abs(own - centre));
        expect(percentilesOf(Float32Array.from(list), [percent], { centre })).toEqual(
          quantilesOf(distances, [percent / 100]),
        );
      },
    ),
    { seed: 1, numRuns: 40 },
  );
});

test("percentiles of millions are exact too, where a sample guides the search and where ties foil it", () => {
  const count = 2 ** 21 + 5;
  const ramp = new Float32Array(count).map((_, i) => Math.max(0, ((i * 7919) % count) - 1000));
  const positive = count - 1001;
  expect(percentilesOf(ramp, [0, 50, 99.5, 100], { positiveOnly: true })).toEqual(
    [0, 0.5, 0.995, 1].map((share) => expect.closeTo(1 + share * (positive - 1), 6)),
  );
  expect(percentilesOf(ramp, [25])).toEqual([(count - 1) / 4 - 1000]);
  expect(
    percentilesOf(
      ramp.map((value) => value % 3),
      [50, 99],
      { centre: 2 },
    ),
  ).toEqual([1, 2]);
});

test("a flat image gives zero, whatever its kind and the options", () => {
  const size = { width: 40, height: 30 };
  const images = [
    { ...size, data: new Uint8Array(1200).fill(200) },
    { ...size, data: new Uint16Array(1200).fill(65_521) },
    { ...size, data: new Float32Array(1200).fill(0.1) },
    paintImage(40, 30, () => [231, 77, 190]),
  ];
  const radii = [
    [1, 3],
    [3, 7],
    [11, 12],
  ];
  for (const image of images) {
    for (const options of [
      {},
      { borderMode: "constant", normalize: "mad" },
      { borderMode: "replicate", downsample: 3 },
    ]) {
      const { fused, density, threshold } = focusMap(image, { radii, ...options });
      expect([highestOf(fused), highestOf(density), threshold]).toEqual([0, 0, 0]);
    }
  }
  expect(ringDifference(images[0], [1, 3], { compat: true }).data[0]).toBeCloseTo(71_111, 0);
});

test("the stages alone give what the whole call does", () => {
  const [image, options] = [
    noise(50, 40, 4),
    {
      radii: [
        [1, 3],
        [4, 5],
      ],
      downsample: 2,
    },
  ];
  const map = focusMap(image, options);
  expect(fusedResponse(image, options)).toEqual(map.fused);
  expect(ringDifferences(image, options)).toEqual(map.individualMaps);
  expect(focusDensity(map.fused, { topPercent: 25 }).density).toEqual(map.density);
  // Halved, (4, 5) would leave no ring.
  expect(highestOf(map.individualMaps[1])).toBeGreaterThan(1);
});

test("an overlay blends jet with colour as it is, and with grey once stretched", () => {
  const plane = (...values) => ({
    data: Float32Array.from(values),
    width: values.length,
    height: 1,
  });
  const density = plane(0, 1);
  expect([
    ...focusOverlay(
      density,
      paintImage(2, 1, () => [100, 20, 0]),
    ).data,
  ]).toEqual([55, 11, 58, 113, 11, 0]);
  expect([...focusOverlay(density, plane(Number.NaN, 0.3), 0).data]).toEqual([
    0, 0, 0, 255, 255, 255,
  ]);
  expect([...focusOverlay(density, plane(7, 7), 0).data]).toEqual(new Array(6).fill(128));
  expect(() => focusOverlay(density, density, 1.5)).toThrow("between 0 and 1");
});

test.each([
  [{ radii: [[3, 3]] }, "outer radius"],
  [{ radii: [] }, "number of scales"],
  [{ normalize: "max" }, "one of none"],
  [{ borderMode: "wrap" }, "one of reflect"],
  [{ topPercent: 101 }, "from 0 to 100"],
  [{ bandwidth: -1 }, "bandwidth"],
  [{ downsample: 5 }, "leaves 4×4"],
])("%j is refused", (options, reason) => {
  expect(() => focusMap(noise(20, 20, 1), options)).toThrow(reason);
});
