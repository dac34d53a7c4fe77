import fc from "fast-check";
import { expect, test } from "vitest";
import { boundsOf, gridCells, signedArea } from "../../src/core/geometry.ts";
import { createMask, paste } from "../../src/core/raster.ts";
import { anyChannelAtMost, greyscale, saturationAndDarkness } from "../../src/imaging/colour.ts";
import { Components, fillHoles } from "../../src/imaging/components.ts";
import { tracePolygons } from "../../src/imaging/contours.ts";
import { gaussianBlur, medianFilter } from "../../src/imaging/filters.ts";
import { above, countSet, difference, intersection, union } from "../../src/imaging/masks.ts";
import { dilate, disc, erode } from "../../src/imaging/morphology.ts";
import { keepRegions, measureRegions } from "../../src/imaging/regions.ts";
import { resize } from "../../src/imaging/resample.ts";
import { maskOverWindow, reduceToCells } from "../../src/imaging/stretched-mask.ts";
import { otsuThreshold, yenThreshold } from "../../src/imaging/thresholds.ts";
import { findPeaks, watershed } from "../../src/imaging/watershed.ts";
import { largestDifference, noise } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import * as plain from "./plain.ts";

const side = fc.integer({ min: 1, max: 40 });
const images = (channels) =>
  fc.tuple(side, side, fc.nat()).map(([w, h, seed]) => noise(w, h, channels, seed));
const planes = images(1).map((image) => ({
  ...image,
  data: Float32Array.from(image.data, (v) => v / 255),
}));
// Set pixels have any nonzero value, as in a user's mask.
const masks = fc
  .tuple(images(1), fc.nat(255))
  .map(([image, cut]) => ({ ...image, data: image.data.map((v) => (v < cut ? 0 : v)) }));
const forAll = (...args) => fc.assert(fc.property(...args), { seed: 7, numRuns: 60 });
const fromRows = (type, ...rows) => ({
  data: type.from(rows.join(""), Number),
  width: rows[0].length,
  height: rows.length,
});

test("Gaussian blur, with each border", () => {
  forAll(
    planes,
    fc.integer({ min: 1, max: 4 }),
    fc.constantFrom("mirror", "repeat", "renormalise"),
    (plane, radius, border) => {
      const gaussian = { sigma: 1.3, radius, border };
      expect(
        largestDifference(gaussianBlur(plane, gaussian).data, plain.gaussianBlur(plane, gaussian)),
      ).toBeLessThan(1e-5);
    },
  );
});

test("median", () => {
  forAll(planes, fc.nat(2), (plane, radius) => {
    expect([...medianFilter(plane, radius).data]).toEqual(plain.median(plane, radius));
  });
});

test("colour", () => {
  forAll(images(3), (image) => {
    const each = (f) =>
      plain.mapPixels(image, (_x, _y, i) => f(...image.data.subarray(3 * i, 3 * i + 3)));
    const { saturation, darkness } = saturationAndDarkness(image);
    expect(
      largestDifference(
        greyscale(image).data,
        each((r, g, b) => 0.2125 * r + 0.7154 * g + 0.0721 * b),
      ),
    ).toBeLessThan(1e-4);
    expect(
      largestDifference(
        saturation.data,
        each((...c) => 1 - Math.min(...c) / Math.max(...c)),
      ),
    ).toBeLessThan(1e-6);
    expect(
      largestDifference(
        darkness.data,
        each((...c) => 1 - Math.max(...c) / 255),
      ),
    ).toBeLessThan(1e-6);
    expect([...anyChannelAtMost(image, 60).data]).toEqual(
      each((...c) => Number(Math.min(...c) <= 60)),
    );
  });
});

test("mask logic", () => {
  forAll(masks, (a) => {
    const b = above({ ...a, data: Float32Array.from(a.data).reverse() }, 128);
    const each = (f) =>
      Array.from(a.data, (value, i) => Number(f(value > 0, a.data.at(-1 - i) > 128)));
    expect([...intersection(a, b).data]).toEqual(each((p, q) => p && q));
    expect([...union(a, b).data]).toEqual(each((p, q) => p || q));
    expect([...difference(a, b).data]).toEqual(each((p, q) => p && !q));
    expect(countSet(a)).toBe(a.data.filter(Boolean).length);
  });
});

test("dilation and erosion by a disc", () => {
  forAll(masks, fc.constantFrom(0, 1, 1.5, 2, 3, 5), (mask, radius) => {
    const under = plain.underDisc(mask, radius);
    expect([...dilate(mask, disc(radius)).data]).toEqual(under.map((v) => Number(v.some(Boolean))));
    expect([...erode(mask, disc(radius)).data]).toEqual(under.map((v) => Number(v.every(Boolean))));
  });
});

test("components, and their measurements", () => {
  forAll(masks, fc.constantFrom(4, 8), (mask, connectivity) => {
    const components = new Components(mask, connectivity);
    const labels = plain.label(mask, connectivity);
    expect([...components.paint().data]).toEqual(labels);
    const [areas, onEdge] = [components.areas(), components.onEdge()];
    const regions = measureRegions(components.paint(), components.count);
    expect(regions).toHaveLength(Math.max(...labels));
    for (const { label, area, centroidX, centroidY, firstPixel, touchesEdge } of regions.slice(
      0,
      10,
    )) {
      const own = plain.mapPixels(mask, (x, y) => [x, y]).filter((_, i) => labels[i] === label);
      const mean = (axis) => own.reduce((sum, point) => sum + point[axis] + 0.5, 0) / own.length;
      const isOnEdge = own.some(
        ([x, y]) => x * y === 0 || x === mask.width - 1 || y === mask.height - 1,
      );
      expect([area, areas[label], firstPixel]).toEqual([
        own.length,
        own.length,
        labels.indexOf(label),
      ]);
      expect([touchesEdge, onEdge[label] === 1]).toEqual([isOnEdge, isOnEdge]);
      expect(largestDifference([centroidX, centroidY], [mean(0), mean(1)])).toBeLessThan(1e-9);
    }
  });
});

test("only small, enclosed holes are filled", () => {
  const mask = fromRows(Uint8Array, "1111110", "1010011", "1111111");
  expect(fillHoles(mask, 2)).toEqual(fromRows(Uint8Array, "1111110", "1110011", "1111111"));
});

test("a dropped region joins the one that encloses it", () => {
  const labels = fromRows(Int32Array, "111130", "121130", "111100");
  const kept = keepRegions(labels, measureRegions(labels, 3), ({ area }) => area > 2);
  expect(kept.labels).toEqual(fromRows(Int32Array, "111100", "111100", "111100"));
  expect(kept.regions).toMatchObject([{ label: 1, area: 12 }]);
});

test("a plateau is one peak, and a higher neighbour in another component hides none", () => {
  const peaks = findPeaks(
    fromRows(Float32Array, "1555109"),
    new Components(fromRows(Uint8Array, "1111101"), 8),
    6,
  );
  expect(peaks).toEqual([
    { pixel: 2, component: 1 },
    { pixel: 6, component: 2 },
  ]);
});

test("watershed", () => {
  forAll(planes, (plane) => {
    const mask = above(plane, 0.35);
    const components = new Components(mask, 8);
    const peaks = findPeaks(plane, components, 2.5);
    const expected = plain.watershed(
      plane,
      mask,
      peaks.map(({ pixel }) => pixel),
    );
    expect([...watershed(plane, components, peaks).data]).toEqual(expected);
  });
});

test("reducing averages by area, alike for bytes and for other types", () => {
  const row = { ...fromRows(Uint16Array, "039"), channels: 1 };
  expect([...resize(row, { width: 2, height: 1 }).data]).toEqual([1, 7]);
  forAll(fc.integer({ min: 1, max: 4 }).chain(images), side, side, (image, width, height) => {
    const exact = resize({ ...image, data: Float64Array.from(image.data) }, { width, height });
    expect(largestDifference(resize(image, { width, height }).data, exact.data)).toBeLessThan(
      0.501,
    );
  });
});

test("a mask survives being stretched over tiles and gathered again", () => {
  forAll(masks, fc.double({ min: 3, max: 7, noNaN: true }), (mask, factor) => {
    const extent = {
      width: Math.round(mask.width * factor),
      height: Math.round(mask.height * factor),
    };
    const whole = maskOverWindow(mask, extent, boundsOf(extent));
    const gathered = createMask(mask);
    for (const core of gridCells(boundsOf(extent), { width: 50, height: 37 })) {
      const piece = reduceToCells(whole, boundsOf(extent), core, extent, mask);
      paste(gathered, piece, piece.x, piece.y);
    }
    expect(gathered.data).toEqual(mask.data.map((value) => Number(value > 0)));
  });
});

test("an outline runs clockwise, and its hole the other way", () => {
  const [polygon] = tracePolygons(fromRows(Uint8Array, "111", "101", "111"));
  expect(polygon.map(signedArea)).toEqual([8.5, -0.5]);
});

describeWith(["python:shapely", "python:skimage"], "against Python", () => {
  test("pitfall 17: outlines of pixels that touch at corners are valid, and cover just those pixels", () => {
    const mask = above(
      { width: 48, height: 40, data: Float32Array.from(noise(48, 40, 1).data) },
      120,
    );
    const [isValid, covered] = python(
      `from shapely.geometry import MultiPolygon, Point, Polygon
shape = MultiPolygon([Polygon(rings[0], rings[1:]) for rings in json.loads(args[0])])
print(json.dumps([shape.is_valid, [int(shape.contains(Point(x + .5, y + .5))) for y in range(40) for x in range(48)]]))`,
      JSON.stringify(tracePolygons(mask)),
    );
    expect(isValid).toBe(true);
    expect(covered).toEqual([...mask.data]);
  });

  test("Otsu's and Yen's thresholds are scikit-image's", () => {
    const [values, otsu, yen] = python(`from skimage import filters
values = np.random.default_rng(1).gamma(2, size=5000).astype("f4")
print(json.dumps([values.tolist(), float(filters.threshold_otsu(values)), float(filters.threshold_yen(values))]))`);
    expect(otsuThreshold(Float32Array.from(values))).toBeCloseTo(otsu, 4);
    expect(yenThreshold(Float32Array.from(values))).toBeCloseTo(yen, 4);
    expect(otsuThreshold(Float32Array.of(0.5, 0.5))).toBe(0.5);
  });
});
