import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { mean } from "../../src/core/numbers.ts";
import { Random } from "../../src/core/random.ts";
import { crop } from "../../src/core/raster.ts";
import { plainGeometry, streamOfVolume } from "../../src/formats/volume.ts";
import { readVolume } from "../../src/formats/volume-file.ts";
import { writeMetaImage } from "../../src/formats/write-metaimage.ts";
import { generateNodules, indexNodules, runNoduleChallenge } from "../../src/nodules/index.ts";
import { candidatesFor } from "../../src/nodules/library.ts";
import { projectNodule } from "../../src/nodules/patch.ts";
import { blendMixed, solvePoisson } from "../../src/nodules/poisson.ts";
import { describeFiles, readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { histoloom } from "../support/programs.ts";

const path = temporaryFolder();
let count = 0;
const boxAt = (x, y, width, height, z = 0) => ({
  corners: [
    [x, y, z],
    [x + width, y + height, z],
    [x, y + height, z],
    [x + width, y, z],
  ],
  probability: 1,
});

/** Synthetic: a gentle ramp with grain. */
function stackOf(size, type = Int16Array) {
  const random = new Random(1);
  const data = type.from(range(size.reduce((a, b) => a * b)), (i) =>
    i % 997 ? 500 + (i % size[0]) + random.integer(30) : (i % 2) * 2000,
  );
  return {
    ...plainGeometry(size, 1),
    spacing: size.map(() => 0.14),
    origin: size.map((_, i) => i + 1),
    data,
  };
}

async function inputOf(boxes, images) {
  const input = path(`in-${count++}`);
  mkdirSync(input);
  writeFileSync(
    join(input, "nodules.json"),
    JSON.stringify({ type: "Multiple 2D bounding boxes", boxes }),
  );
  for (const [name, volume] of Object.entries(images))
    await writeMetaImage(join(input, name), streamOfVolume(volume));
  return input;
}

async function generate(boxes, volume, options = {}) {
  const output = path(`out-${count++}`);
  const { images } = await generateNodules(
    await inputOf(boxes, { "a.mha": volume }),
    output,
    options,
  );
  return { ...images[0], output, after: await readVolume(join(output, "a.mha")) };
}

function changeOf(before, after, slice = 0) {
  const [width, height] = before.size;
  const at = slice * width * height;
  return {
    width,
    height,
    data: new Float64Array(width * height).map((_, i) => after.data[at + i] - before.data[at + i]),
  };
}

const countChanged = ({ data }) => data.filter(Boolean).length;
const inset = ({ x, y, width, height }, by) => ({
  x: x + by,
  y: y + by,
  width: width - 2 * by,
  height: height - 2 * by,
});

test("the solver inverts the Laplacian", () => {
  const [width, height, random] = [13, 8, new Random(1)];
  const data = new Float64Array(width * height).map(() => random.normal());
  const at = (x, y) => (x < 0 || x >= width ? 0 : (data[y * width + x] ?? 0));
  const laplacian = data.map((value, i) => {
    const [x, y] = [i % width, Math.floor(i / width)];
    return at(x - 1, y) + at(x + 1, y) + at(x, y - 1) + at(x, y + 1) - 4 * value;
  });
  expect(
    largestDifference(solvePoisson({ data: laplacian, width, height }).data, data),
  ).toBeLessThan(1e-12);
});

test("the stronger gradient wins", () => {
  const pictureOf = (valueAt) => ({
    width: 9,
    height: 7,
    data: new Float64Array(63).map((_, i) => valueAt(i)),
  });
  const spot = pictureOf((i) => (i === 31 ? 0.1 : 0));
  expect(
    largestDifference(
      blendMixed(
        pictureOf(() => 0.5),
        spot,
      ).data,
      spot.data.map((value) => 0.5 + value),
    ),
  ).toBeLessThan(1e-12);
  const steep = pictureOf((i) => i % 9);
  expect(blendMixed(steep, spot).data).toEqual(steep.data);
});

test("a shadow follows the thickness along y and the absorption, with rows along z", () => {
  // Four columns of tissue in air: the last is half as thick, and the first as dense as saturates.
  const hounsfield = new Int16Array(4 * 40 * 2).map((_, i) => [400, 200, 0, 0][i % 4]);
  const mask = hounsfield.map((_, i) => Number(i < 160 && (i % 4 < 3 || i < 80)));
  hounsfield[319] = -1000;
  const { data } = projectNodule(
    { size: [4, 40, 2], hounsfield, mask },
    { width: 4, height: 5 },
    0,
  );
  const above = (value) =>
    Math.exp(Math.min(1, (0.85 * (value + 1024)) / 1000)) - Math.exp(0.85 * 0.524);
  const water = above(0) / above(400);
  expect(largestDifference(data.subarray(8, 12), [1, 1, water, water / 2])).toBeLessThan(1e-9);
  expect(countChanged({ data })).toBe(4);
});

test("nodules are chosen so that enlarging stays small", () => {
  const library = { entries: [4, 10, 11, 30].map((diameter) => ({ diameter })) };
  const choose = (side) => candidatesFor(library, side, new Random(1));
  expect(
    choose(54)
      .candidates.map(({ diameter }) => diameter)
      .sort(),
  ).toEqual([11, 30]);
  expect(choose(200)).toEqual({ candidates: [{ diameter: 30 }], isTooSmall: false });
  expect([choose(460).candidates[0], choose(460).isTooSmall]).toEqual([{ diameter: 30 }, true]);
});

test("a stack keeps its geometry and its other slices, and a seed fixes every byte", async () => {
  const [stack, boxes] = [
    stackOf([90, 70, 3]),
    [boxAt(10.9, 20, 40, 24, 1), boxAt(70, -10, 30, 30, 1)],
  ];
  const [first, again, other] = [
    await generate(boxes, stack, { seed: 5 }),
    await generate(boxes, stack, { seed: 5 }),
    await generate(boxes, stack, { seed: 6 }),
  ];
  expect({ ...first.after, data: first.after.data.constructor }).toEqual({
    ...stack,
    data: Int16Array,
  });
  expect(describeFiles(first.output)).toEqual(describeFiles(again.output));
  expect(Object.keys(describeFiles(first.output))).toEqual([
    "a.mha",
    "pictures/a-1.png",
    "placements.json",
    "results.json",
  ]);
  expect(other.after.data).not.toEqual(first.after.data);
  expect([0, 2].map((slice) => countChanged(changeOf(stack, first.after, slice)))).toEqual([0, 0]);
  const change = changeOf(stack, first.after, 1);
  const parts = first.placements.map((box) => crop(change, inset(box, 1)));
  expect(first.placements[0]).toMatchObject({
    index: 0,
    slice: 1,
    x: 10,
    y: 20,
    width: 40,
    height: 24,
    nodule: "procedural",
  });
  expect(countChanged(parts[0]) + countChanged(parts[1])).toBe(countChanged(change));
  for (const { data } of parts) expect(mean(data)).toBeGreaterThan(30);
  const listed = [{ type: "metaio_image", filename: "a.mha" }];
  expect(readJsonFile(join(first.output, "results.json"))).toEqual([
    { outputs: listed, inputs: listed, error_messages: [] },
  ]);
});

test("millimetres, the baseline's form, and no boxes", async () => {
  const image = stackOf([90, 70], Float32Array);
  const { placements, after } = await generate([boxAt(1.4, 2.8, 7, 4.2)], image, {
    units: "millimetres",
    compat: true,
  });
  expect(placements).toMatchObject([{ x: 10, y: 20, width: 50, height: 30 }]);
  expect([
    after.size,
    after.spacing,
    after.data[997],
    after.data[0],
    after.data.constructor,
  ]).toEqual([[90, 70, 1], [1, 1, 1], 255, 0, Float64Array]);
  expect((await generate([], image)).after).toEqual(image);
});

test("faulty boxes are named, and a flat slice or a black box does no harm", async () => {
  const stack = stackOf([40, 40, 2], Float32Array);
  stack.data.fill(0, 0, 800).fill(7, 1600);
  const boxes = [
    boxAt(5, 5, 0, 9),
    boxAt(50, 5, 9, 9),
    boxAt(5, 5, 9, 9, 2),
    boxAt(5, 5, 2, 2),
    boxAt(2, 2, 16, 16),
    boxAt(2, 2, 16, 16, 1),
  ];
  const { errors, warnings, placements, after } = await generate(boxes, stack);
  expect(errors).toEqual(
    [/^box 0 .*empty/, /^box 1 .*outside/, /^box 2 .*slice 2/, /^box 3 .*too small/].map((fault) =>
      expect.stringMatching(fault),
    ),
  );
  expect([warnings.join(), placements]).toMatchObject([
    expect.stringMatching(/^box 5 .*one value/),
    [{ index: 4, contrast: 1 }],
  ]);
  expect(after.data.every(Number.isFinite)).toBe(true);
  await expect(generate([boxAt(1, 1, 5, 5), { corners: [[1, 2]] }], stack)).rejects.toThrow(
    "boxes.1.corners",
  );
});

test("duplicates and overwriting are refused, and a damaged image stops no other", async () => {
  const image = stackOf([30, 30]);
  const input = await inputOf([], { "a.mha": image, "b.mha": image });
  await expect(generateNodules(input, path("refused"))).rejects.toThrow(
    /b\.mha is a duplicate of .*a\.mha/,
  );
  await expect(generateNodules(input, `${input}/`)).rejects.toThrow("overwritten");
  writeFileSync(join(input, "a.mha"), "NDims = 2\n");
  expect((await generateNodules(input, path("partly"))).images.map(({ output }) => output)).toEqual(
    [null, "b.mha"],
  );
});

describeWith(["../shared"], "a real radiograph and real nodules", () => {
  const library = shared("formats/cxr");

  test("the index has the baseline's diameters", async () => {
    await indexNodules(library, path("index.csv"));
    const listed = new Map(
      readCsv(join(library, "ct_nodules.csv")).map((row) => [row.img_name, row.diameter]),
    );
    const rows = readCsv(path("index.csv"));
    expect([rows.length, readFileSync(path("index.csv"), "utf8").slice(0, 21)]).toEqual([
      6,
      ",img_name,diameter\n0,",
    ]);
    expect(rows.map(({ diameter }) => diameter)).toEqual(
      rows.map((row) => listed.get(row.img_name)),
    );
  });

  test("small and large boxes brighten, with no step at their borders, by command and in the container's way", async () => {
    const input = await inputOf(
      [boxAt(700, 500, 50, 50), boxAt(200, 560, 120, 120), boxAt(650, 250, 24, 30)],
      {},
    );
    copyFileSync(join(library, "c3883.mha"), join(input, "a.mha"));
    const { status, stdout } = await histoloom(
      "nodules",
      "generate",
      "--input",
      input,
      "--output",
      path("real"),
      "--library",
      library,
      "--json",
    );
    const [{ placements }] = JSON.parse(stdout).images;
    expect([status, placements.map(({ nodule }) => /_dcm_/.test(nodule))]).toEqual([
      0,
      [true, true, true],
    ]);
    const change = changeOf(
      await readVolume(join(input, "a.mha")),
      await readVolume(path("real", "a.mha")),
    );
    for (const box of placements) {
      const [inner, core] = [1, 2].map((by) => crop(change, inset(box, by)));
      const rim = inner.data.filter(
        (_, i) =>
          [0, inner.width - 1].includes(i % inner.width) ||
          [0, inner.height - 1].includes(Math.floor(i / inner.width)),
      );
      // Of a range of 4095, and below the grain.
      expect(Math.max(...rim.map(Math.abs))).toBeLessThan(20);
      expect([mean(core.data) > 10, Math.max(...core.data) > 500]).toEqual([true, true]);
    }
    await runNoduleChallenge({ input, output: path("challenge"), models: library });
    expect(
      readFileSync(path("challenge", "a.mha")).equals(readFileSync(path("real", "a.mha"))),
    ).toBe(true);
  });
});
