import { expect, test } from "vitest";
import { Random } from "../../src/core/random.ts";
import { Components } from "../../src/imaging/components.ts";
import { tracePolygons } from "../../src/imaging/contours.ts";
import { gaussianBlur } from "../../src/imaging/filters.ts";
import { atLeast } from "../../src/imaging/masks.ts";
import { rasterise } from "../../src/imaging/rasterise.ts";
import { measureRegions } from "../../src/imaging/regions.ts";
import { measureShapes, moveShape } from "../../src/imaging/shape.ts";
import { liThreshold } from "../../src/imaging/thresholds.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();

function shapeOf(isInside, side = 200) {
  const data = new Int32Array(side ** 2).map((_, i) =>
    Number(isInside(i % side, Math.floor(i / side))),
  );
  const labels = { data, width: side, height: side };
  return measureShapes(labels, measureRegions(labels, 1))[0];
}

/** Blobs of all sizes, with holes, necks and contact with the edge. */
function blobs() {
  const random = new Random(5);
  const noise = {
    data: new Float32Array(160 * 120).map(() => random.uniform()),
    width: 160,
    height: 120,
  };
  const mask = atLeast(gaussianBlur(noise, { sigma: 1.2, border: "mirror" }), 0.52);
  const components = new Components(mask, 8);
  const labels = components.paint();
  return { mask, labels, regions: measureRegions(labels, components.count) };
}

test("a rectangle", () => {
  const shape = shapeOf((x, y) => x >= 10 && x < 31 && y >= 20 && y < 25);
  expect(shape).toMatchObject({
    area: 105,
    extent: 1,
    solidity: 1,
    eulerNumber: 1,
    orientation: 0,
    perimeter: 52,
    maximumRadius: 3,
    medianRadius: 2,
    minFeretDiameter: 4,
    centerX: 12,
    centerY: 22,
    centroidX: 20.5,
    centroidY: 22.5,
  });
  expect(shape.maxFeretDiameter).toBeCloseTo(Math.hypot(20, 4), 12);
  expect(shape.formFactor).toBeCloseTo((4 * Math.PI * 105) / 52 ** 2, 12);
  expect(shape.majorAxisLength).toBeCloseTo(0.9975 * 4 * Math.sqrt((21 ** 2 - 1) / 12) + 0.095, 12);
});

test("a disc", () => {
  const shape = shapeOf((x, y) => Math.hypot(x - 100, y - 90) <= 80.3);
  expect(shape).toMatchObject({ eccentricity: 0, centerX: 100, centerY: 90 });
  const expected = {
    area: Math.PI * 80.3 ** 2,
    compactness: 1,
    extent: Math.PI / 4,
    majorAxisLength: 160.6,
    minFeretDiameter: 160.6,
    maxFeretDiameter: 160.6,
    maximumRadius: 80.3,
  };
  for (const [name, value] of Object.entries(expected))
    expect(Math.abs(shape[name] / value - 1), name).toBeLessThan(0.01);
  // Steps along the axes and diagonals overstate a circle by 5.5%.
  expect(shape.perimeter / (2 * Math.PI * 80.3)).toBeCloseTo(1.055, 1.5);
  expect(shape.solidity).toBeCloseTo(1, 1.5);
});

test.each([30, -60])("an ellipse turned by %d°", (degrees) => {
  const [cos, sin] = [Math.cos, Math.sin].map((f) => f((degrees * Math.PI) / 180));
  const shape = shapeOf(
    (x, y) =>
      Math.hypot(
        ((x - 100) * cos + (y - 100) * sin) / 80,
        ((y - 100) * cos - (x - 100) * sin) / 40,
      ) <= 1,
  );
  expect(shape.orientation).toBeCloseTo(degrees, 0);
  expect(shape.eccentricity).toBeCloseTo(Math.sqrt(0.75), 2);
  expect(shape.compactness).toBeCloseTo(1.25, 2);
  expect(shape.minorAxisLength).toBeCloseTo(80, 0);
});

test("a ring has a hole, and a pixel or a line has finite features", () => {
  expect(shapeOf((x, y) => Math.abs(Math.hypot(x - 50, y - 50) - 20) < 5).eulerNumber).toBe(0);
  for (const isInside of [(x, y) => x + y === 0, (x, y) => y === 3 && x < 9, (x, y) => x === y]) {
    expect(Object.values(shapeOf(isInside)).filter((value) => !Number.isFinite(value))).toEqual([]);
  }
});

test("an outline gives back the pixels that it was traced from", () => {
  const { mask, labels, regions } = blobs();
  const rebuilt = tracePolygons(mask).map((polygon) => {
    const { labels, box } = rasterise(polygon);
    return moveShape(measureShapes(labels, measureRegions(labels, 1))[0], box.x, box.y);
  });
  const near = (shape) => ({
    ...shape,
    centroidX: expect.closeTo(shape.centroidX, 9),
    centroidY: expect.closeTo(shape.centroidY, 9),
  });
  expect(rebuilt).toEqual(measureShapes(labels, regions).map(near));
});

test("Li's threshold of flat and two-valued input", () => {
  expect(liThreshold(Float32Array.of(0.25, 0.25))).toBe(0.25);
  expect(liThreshold(Float32Array.of(0, 0, 0, 1))).toBe(0.25);
});

describeWith(["python:skimage", "python:scipy"], "against scikit-image and SciPy", () => {
  test("the features whose definitions coincide", () => {
    const { labels, regions } = blobs();
    const expected = python(
      `from skimage.measure import regionprops
from scipy.ndimage import distance_transform_edt
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist
def describe(r):
    depth = distance_transform_edt(np.pad(r.image, 1))
    radii = depth[depth > 0]
    y, x = np.unravel_index(depth.argmax(), depth.shape)
    row = dict(area=r.area, extent=r.extent, eulerNumber=r.euler_number, centroidX=r.centroid[1] + .5, centroidY=r.centroid[0] + .5,
        majorAxisLength=.9975 * r.axis_major_length + .095, minorAxisLength=.9975 * r.axis_minor_length + .095,
        compactness=2 * np.pi * np.trace(r.inertia_tensor) / r.area, centerX=x - 1 + r.bbox[1], centerY=y - 1 + r.bbox[0],
        maximumRadius=radii.max(), meanRadius=radii.mean(), medianRadius=np.median(radii), maxFeretDiameter=pdist(r.coords).max(initial=0))
    if r.axis_minor_length > .1:
        row["minFeretDiameter"] = np.ptp(r.coords @ ConvexHull(r.coords).equations[:, :2].T, axis=0).min()
    if r.eccentricity > .1 and abs(r.inertia_tensor[0, 1]) > 1e-6 and abs(r.inertia_tensor[0, 0] - r.inertia_tensor[1, 1]) > 1e-6:
        row["orientation"] = (180 - np.degrees(r.orientation)) % 180 - 90
    return {name: float(value) for name, value in row.items()}
print(json.dumps([describe(r) for r in regionprops(np.fromfile(args[0], "i4").reshape(120, 160))]))`,
      temp.write("labels.raw", labels.data),
    );
    const shapes = measureShapes(labels, regions);
    expect(shapes.length).toBeGreaterThan(80);
    expect(shapes.some(({ eulerNumber }) => eulerNumber < 1)).toBe(true);
    const near = (row) =>
      Object.fromEntries(
        Object.entries(row).map(([name, value]) => [name, expect.closeTo(value, 5)]),
      );
    expect(shapes).toMatchObject(expected.map(near));
  });

  test("Li's threshold", () => {
    const random = new Random(2);
    const values = new Float32Array(5000).map((_, i) =>
      i % 4 ? random.normal(0.3, 0.05) : random.normal(0.6, 0.1),
    );
    const expected = python(
      `from skimage.filters import threshold_li
values = np.fromfile(args[0], "f4").astype(float)
print(threshold_li(values, tolerance=np.ptp(values) / 512))`,
      temp.write("values.raw", values),
    );
    expect(liThreshold(values)).toBeCloseTo(expected, 9);
  });
});
