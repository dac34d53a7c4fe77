import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package.ts";
import { Random } from "../../src/core/random.ts";
import { encodeNpy } from "../../src/formats/npy.ts";
import { dscsi, ssim } from "../../src/imaging/similarity.ts";
import { gradients } from "../../src/nn/gradients.ts";
import { Graph } from "../../src/nn/graph.ts";
import { compile } from "../../src/nn/program.ts";
import { dscsiOf, ssimOf } from "../../src/stain/learned/losses.ts";
import { temporaryFolder } from "../support/files.ts";
import { noise, paintImage } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { CPU } from "../support/networks.ts";
import { python } from "../support/programs.ts";
import { dyed, OTHER_LAB } from "./support.ts";

const temp = temporaryFolder();
const SIDE = 16;

const random = new Random(3);
const greys = paintImage(SIDE, SIDE, () => Array(3).fill(random.integer(256)));
/** Tissue beside black, white and other exact greys. */
const withGreys = (image) => ({
  ...image,
  data: image.data.map((value, i) =>
    Math.floor(i / 3) % SIDE < 9 ? value : i < 96 ? 255 * Number(i < 48) : greys.data[i],
  ),
});

function planar({ data }) {
  const area = SIDE ** 2;
  const planes = new Float32Array(3 * area).map(
    (_, i) => data[3 * (i % area) + Math.floor(i / area)] / 255,
  );
  return { data: planes, shape: [1, 3, SIDE, SIDE] };
}

const graph = new Graph();
const [x, y] = ["x", "y"].map((name) => graph.input(name, { shape: [1, 3, SIDE, SIDE] }));
const losses = { ssim: ssimOf(x, y), dscsi: dscsiOf(x, y) };
const program = await compile(
  { ...losses, bySsim: gradients(losses.ssim, [y])[0], byDscsi: gradients(losses.dscsi, [y])[0] },
  CPU,
);
const run = (a, b) => program.run({ x: planar(a), y: planar(b) });

const save = (name, { data, width, height }) =>
  temp.write(name, encodeNpy({ data, shape: [height, width, 3] }));

test("equal images score 1 and 0.99737, whatever they show", () => {
  const white = paintImage(SIDE, SIDE, () => [255, 255, 255]);
  for (const image of [dyed(40, 30), noise(20, 20, 3), greys, white]) {
    expect(ssim(image, image)).toBeCloseTo(1, 6);
    expect(dscsi(image, image).toFixed(5)).toBe("0.99737");
  }
});

test("images of different sizes, or smaller than the window, are refused", () => {
  expect(() => dscsi(dyed(20, 20), dyed(20, 21))).toThrow("20×20 and 20×21");
  expect(() => ssim(dyed(10, 20), dyed(10, 20))).toThrow("at least 11");
});

test("the losses equal the metrics, and have finite gradients on greys and opposite hues", async () => {
  const flat = (colour) => paintImage(SIDE, SIDE, () => colour);
  const opposite = [flat([200, 80, 160]), flat([0, 150, 100])];
  expect(dscsi(...opposite)).toBeLessThan(1e-3);
  const tissue = dyed(SIDE, SIDE);
  for (const [a, b] of [
    [tissue, dyed(SIDE, SIDE, OTHER_LAB)],
    [tissue, greys],
    [greys, greys],
    [flat([0, 0, 0]), flat([0, 0, 0])],
    opposite,
  ]) {
    const found = await run(a, b);
    expect(found.ssim.data[0]).toBeCloseTo(ssim(a, b), 3);
    expect(found.dscsi.data[0]).toBeCloseTo(dscsi(a, b), 3);
    expect([...found.bySsim.data, ...found.byDscsi.data].every(Number.isFinite)).toBe(true);
  }
});

describeWith(["python:skimage"], "against scikit-image and NumPy", () => {
  test("the metrics agree, and the gradients match finite differences, grey pixels included", async () => {
    // The first pair is wider than one piece.
    const pairs = [
      [dyed(530, 24), dyed(530, 24, OTHER_LAB)],
      [noise(31, 17, 3, 1), noise(31, 17, 3, 2)],
      [withGreys(dyed(SIDE, SIDE)), withGreys(dyed(SIDE, SIDE, OTHER_LAB))],
      [dyed(SIDE, SIDE), withGreys(dyed(SIDE, SIDE, OTHER_LAB))],
    ];
    const places = Array.from({ length: 96 }, (_, i) => (i * 41 + 7) % (3 * SIDE ** 2));
    const expected = python(
      `
sys.path.insert(0, args[0])
from oracle import dscsi
from skimage.metrics import structural_similarity
ssim = lambda a, b: structural_similarity(a, b, gaussian_weights=True, use_sample_covariance=False, data_range=1, channel_axis=2)
images = [np.load(path) / 255 for path in args[2:]]
pairs = list(zip(images[::2], images[1::2]))
def slopes(score, a, b):
    for place in json.loads(args[1]):
        step = np.zeros(b.size); step[place] = 1e-7
        step = np.moveaxis(step.reshape(3, *b.shape[:2]), 0, -1)
        yield (score(a, b + step) - score(a, b - step)) / 2e-7
print(json.dumps({"ssim": [ssim(*pair) for pair in pairs], "dscsi": [dscsi(*pair) for pair in pairs[:2]],
  "bySsim": [list(slopes(ssim, *pair)) for pair in pairs[2:]],
  "byDscsi": [list(slopes(lambda a, b: dscsi(a, b, 0.01), *pair)) for pair in pairs[2:]]}))`,
      packagePath("test/stain"),
      JSON.stringify(places),
      ...pairs.flat().map((image, i) => save(`${i}.npy`, image)),
    );
    for (const [i, pair] of pairs.entries()) expect(ssim(...pair)).toBeCloseTo(expected.ssim[i], 5);
    for (const [i, value] of expected.dscsi.entries())
      expect(dscsi(...pairs[i])).toBeCloseTo(value, 3);
    for (const [i, pair] of pairs.slice(2).entries()) {
      const found = await run(...pair);
      for (const name of ["bySsim", "byDscsi"]) {
        const errors = expected[name][i].map(
          (slope, k) => Math.abs(found[name].data[places[k]] - slope) / (Math.abs(slope) + 1e-3),
        );
        expect(Math.max(...errors), `${name} ${i}`).toBeLessThan(0.02);
      }
    }
  });
});
