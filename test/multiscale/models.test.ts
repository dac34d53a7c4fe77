import { copyFileSync, readdirSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { mean } from "../../src/core/numbers.ts";
import { Random } from "../../src/core/random.ts";
import { encodeImage } from "../../src/formats/images.ts";
import tupleDataset, { magnify } from "../../src/multiscale/dataset.ts";
import { classifierFigures, regressorFigures } from "../../src/multiscale/figures.ts";
import { patchTask } from "../../src/multiscale/fit-network.ts";
import { CNNS } from "../../src/multiscale/network.ts";
import { predictPatches } from "../../src/multiscale/predict.ts";
import { testPatchModel } from "../../src/multiscale/score.ts";
import { writeRows } from "../../src/multiscale/tables.ts";
import { trainPatchModel } from "../../src/multiscale/train.ts";
import * as nn from "../../src/nn/index.ts";
import { readLabels } from "../../src/sources/image-files.ts";
import { writeAtomically } from "../../src/storage/atomic.ts";
import { mapPatchClasses } from "../../src/study/multiscale.ts";
import { randomWeights, repeatBatch } from "../segment/support.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { largestDifference, noise, paintImage } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { CPU, gaussian } from "../support/networks.ts";
import { histoloom, python } from "../support/programs.ts";

const temp = temporaryFolder();
const COLOURS = [
  [225, 150, 190],
  [100, 50, 150],
];
const tile = (label, i) => temp("tiles", ["pale", "dark"][label], `${i}.png`);
const SMALL = { ...CPU, cnn: "tiny", inputSize: 32, batchSize: 4, lr: 0.01, epochs: 5 };
CNNS.tiny = nn.lightBackbone({ widths: [8] });

/** The train table has 8 rows five times over, and the others 4. */
async function writeTables(folder, rowOf) {
  const parts = {
    train: range(40).map((i) => i % 8),
    valid: [8, 9, 10, 11],
    test: [12, 13, 14, 15],
  };
  for (const [name, numbers] of Object.entries(parts))
    await writeRows(temp(folder, `${name}.csv`), numbers.map(rowOf));
  return temp(folder);
}

beforeAll(async () => {
  const random = new Random(1);
  for (const label of [0, 1]) {
    for (const i of range(16)) {
      const image = paintImage(32, 32, () =>
        COLOURS[label].map((level) => level + random.integer(25)),
      );
      await writeAtomically(tile(label, i), await encodeImage(image, "png"));
    }
  }
  const slide = paintImage(256, 128, (x) =>
    COLOURS[Number(x >= 128)].map((level) => level + random.integer(25)),
  );
  temp.write("slide.tif", await encodeImage(slide, "tiff", { mpp: 0.5 }));
});

test("a folder for each class makes a classifier, which is mapped over a slide at its tiles' scale", async () => {
  await trainPatchModel(temp("tiles"), temp("probe"), { ...CPU, tileMpp: 1 });
  expect((await testPatchModel(temp("probe"), [temp("tiles")], CPU)).test.accuracy).toBe(1);
  const { status, stderr } = await histoloom(
    "multiscale",
    "predict",
    "-p",
    temp("probe"),
    "-i",
    temp("slide.tif"),
    "-o",
    temp("maps"),
    "--map",
  );
  expect(status, stderr).toBe(0);
  const rows = readCsv(temp("maps/slide.tiles.csv"));
  expect(rows.slice(0, 4).map((row) => [row.x, row.side, row.class].join())).toEqual([
    "0,64,pale",
    "64,64,pale",
    "128,64,dark",
    "192,64,dark",
  ]);
  expect([...(await readLabels(temp("maps/slide.png"))).data.subarray(127, 129)]).toEqual([2, 1]);
});

test("an upper-region classifier is tested on both kinds of tuple, and each branch runs alone", async () => {
  const tables = await writeTables("upper/10_5", (i) => [
    tile(i % 2, i),
    tile((i >> 1) % 2, i),
    i % 2,
    (i >> 1) % 2,
  ]);
  const centres = await writeTables("centres", (i) => [tile(i % 2, i), tile(0, i), i % 2]);
  const options = {
    ...SMALL,
    magnifications: [10, 5],
    classes: 2,
    embedding: true,
    dropout: 0.2,
    region: "upper_region",
  };
  await expect(trainPatchModel(centres, temp("none"), options)).rejects.toThrow(
    "not of the kind upper_region",
  );
  await trainPatchModel(temp("upper"), temp("multi"), options);
  await testPatchModel(temp("multi"), [centres], CPU);
  const report = readJsonFile(temp("multi/checkpoints/report.json"));
  expect(Object.entries(report).map(([name, { accuracy }]) => `${name} ${accuracy}`)).toEqual([
    "upper_region 1",
    "10x 1",
    "5x 1",
    "multicenter 1",
  ]);
  expect(readFileSync(temp("multi/checkpoints/conf_matr_5x.csv"), "utf8")).toBe("2,0\n0,2\n");
  expect(readFileSync(temp("multi/checkpoints/hyperparameters.csv"), "utf8")).toBe(
    "adam,0.01,0,True,10 5\n",
  );
  expect(readdirSync(temp("multi/checkpoints/validation_losses"))).toHaveLength(5);
  expect(readdirSync(temp("multi"))).toEqual(
    expect.arrayContaining(["", "_10x", "_5x"].map((end) => `multi_scale_model${end}.pt`)),
  );

  const [, { class: name, branches }] = await predictPatches(
    temp("multi"),
    [`${tables}/test.csv`],
    CPU,
  );
  expect([name, branches[10][1] > 0.5, branches[5][0] > 0.5]).toEqual(["1", true, true]);
  expect(await predictPatches(temp("multi"), [tile(1, 0)], { ...CPU, branch: 5 })).toMatchObject([
    { class: "1" },
  ]);
  await expect(predictPatches(temp("multi"), [tile(1, 0)], CPU)).rejects.toThrow(
    "takes 2 magnifications",
  );
  const { results } = await mapPatchClasses(
    temp("multi"),
    [temp("slide.tif")],
    temp("multi-maps"),
    CPU,
  );
  expect(results[0].areas.map(({ share }) => share)).toEqual([0.5, 0.5]);
});

test("the regressor answers in order for an image, a folder and a table, and skips no bad file in silence", async () => {
  const tables = await writeTables("scales", (i) => [tile(i % 2, i), i % 2 ? 20 : 18]);
  const { report } = await trainPatchModel(tables, temp("regressor"), {
    ...SMALL,
    regressor: true,
    magnifications: [20, 18],
  });
  copyFileSync(`${tables}/valid.csv`, `${tables}/external_data.csv`);
  expect(
    await testPatchModel(temp("regressor"), [tables], { ...CPU, set: "external_data" }),
  ).toMatchObject({
    external_data_norm: {
      conf_matr: [
        [2, 0],
        [0, 2],
      ],
    },
  });
  expect(report.test_norm.kappa_score).toBe(1);
  expect(Number(readFileSync(temp("regressor/checkpoints/r2_test.csv"), "utf8"))).toBe(
    report.test.r2,
  );
  const list = temp.write("list.csv", `${tile(1, 3)},x\ngone.png,y\n${tile(0, 3)},z\n`);
  const found = await predictPatches(temp("regressor"), [tile(0, 1), list, temp("tiles/dark")], {
    ...CPU,
    batchSize: 3,
  });
  expect(found.map(({ magnification, error }) => (error ? "error" : magnification > 19))).toEqual([
    false,
    true,
    "error",
    false,
    ...Array(16).fill(true),
  ]);
});

test("a single-scale classifier starts from a wrapped state dictionary, and resumes on no other labels", async () => {
  const { tensors } = randomWeights(
    {
      inputs: { images: { shape: [3, 32, 32] } },
      forward: ({ images }, scope) => CNNS.tiny.features(images, scope.at("module")),
    },
    7,
  );
  await nn.saveWeights(temp("backbone.safetensors"), { tensors });
  const options = {
    ...SMALL,
    weights: temp("backbone.safetensors"),
    optimizer: "sgd",
    lr: 1e-6,
    epochs: 1,
    batchSize: 40,
  };
  await writeTables("single/magnification_10x", (i) => [tile(i % 2, i), i % 2]);
  const { report } = await trainPatchModel(temp("single"), temp("one"), options);
  const [[name, given]] = tensors;
  const saved = (await nn.readWeights(temp("one/single_scale_model.pt"))).tensors;
  expect(
    largestDifference(saved.get(name.replace("module", "branch0.backbone")).data, given.data),
  ).toBeLessThan(1e-4);
  // Three of the five classes never occur.
  expect([report["10x"].conf_matr.length, report["10x"].roc_auc >= 0]).toEqual([5, true]);

  await writeTables("single/magnification_10x", (i) => [tile(i % 2, i), 1 - (i % 2)]);
  await expect(trainPatchModel(temp("single"), temp("one"), options)).rejects.toThrow(
    "whose config.data was",
  );
});

test("a slide in two tables, and a label beyond the classes, are named before training", async () => {
  const patches = range(16).map((i) => temp.write(`a.svs_${i}.png`, ""));
  await expect(
    trainPatchModel(await writeTables("leak", (i) => [patches[i], 0]), temp("none"), SMALL),
  ).rejects.toThrow("a.svs is in both train.csv and valid.csv");
  await expect(
    trainPatchModel(await writeTables("many", (i) => [tile(0, i), i]), temp("none"), SMALL),
  ).rejects.toThrow("has the label 5");
});

describe.each(["features", "predictions"])("combining %s", (combine) => {
  test.each([0, 1])("learns from the lower scale alone, with branch weight %i", async (weight) => {
    const card = {
      task: "classifier",
      backbone: "tiny",
      side: 8,
      classes: ["a", "b"],
      magnifications: [10, 5],
      branches: 2,
      dropout: 0,
      combine,
      branchWeights: [0, weight],
    };
    const batch = {
      images0: { data: new Float32Array(384), shape: [2, 3, 8, 8] },
      images1: { ...gaussian([2, 3, 8, 8]), data: new Float32Array(384).fill(1, 192) },
      labels: { data: Float32Array.of(0, 1, 1, 0), shape: [2, 2] },
    };
    const last = (
      await repeatBatch(
        patchTask(card, { lr: 0.05, optimizer: "adam" }, 100),
        batch,
        80,
        ({ loss }) => loss < 0.05,
      )
    ).at(-1);
    expect([last.loss < 0.05, "branch1" in last]).toEqual([true, weight > 0]);
  });
});

test("the regressor's loss is the absolute error, or its square", async () => {
  const card = {
    task: "regressor",
    backbone: "tiny",
    side: 8,
    classes: [],
    magnifications: [10, 5],
    branches: 1,
    dropout: 0,
    branchWeights: [0],
  };
  const batch = {
    images0: gaussian([1, 3, 8, 8]),
    labels: { data: Float32Array.of(40), shape: [1, 1] },
  };
  const [[absolute], [squared]] = await Promise.all(
    ["l1loss", "mseloss"].map((lossFunction) =>
      repeatBatch(patchTask(card, { lr: 0.01, optimizer: "sgd", lossFunction }, 1), batch, 1),
    ),
  );
  expect(Math.abs(absolute.loss - 32.5)).toBeLessThan(5);
  expect(squared.loss).toBeCloseTo(absolute.loss ** 2, 2);
});

test("the scales of a tuple share one augmentation, and rare labels are drawn more", async () => {
  const tuples = [0, 0, 1].map((label) => ({ paths: [tile(0, 0), tile(0, 0)], labels: [label] }));
  const dataset = tupleDataset({
    tuples,
    card: { task: "classifier", side: 32 },
    isTraining: true,
  });
  const examples = await Promise.all(range(6).map((seed) => dataset.example(0, new Random(seed))));
  for (const { images0, images1 } of examples) expect(images0).toEqual(images1);
  expect(new Set(examples.map(({ images0 }) => images0.data[0])).size).toBeGreaterThan(2);
  expect(dataset.weights).toEqual([0.5, 0.5, 1]);
});

test("scale augmentation covers the lowest interval, and spares the top", () => {
  const [image, random] = [noise(224, 224, 3), new Random(1)];
  const draws = range(50).map(() => magnify(image, 5, [20, 8, 5], random));
  expect(
    draws.every(
      ([{ width }, own]) => own >= 5 && own <= 8 && width === Math.floor((224 * 5) / own),
    ),
  ).toBe(true);
  expect(mean(draws.map(([, own]) => own))).toBeCloseTo(6.5, 0);
  const [whole, top] = magnify(image, 20, [20, 8, 5], random);
  expect([largestDifference(whole.data, image.data), top]).toEqual([0, 20]);
});

describeWith(["python:sklearn"], "the figures", () => {
  test("are scikit-learn's", () => {
    const random = new Random(2);
    const labels = range(40).map((i) => i % 3);
    const scores = labels.map((label) =>
      range(3).map((other) => random.uniform() + (other === label ? 0.3 : 0)),
    );
    const probabilities = scores.map((row) => row.map((score) => score / (3 * mean(row))));
    const truth = labels.map((label) => 5 * 2 ** label);
    const predicted = truth.map((value, i) => (i === 0 ? 7.5 : value + random.normal(1, 4)));
    const code = `from sklearn import metrics as m
y, p, t, r = map(np.array, json.loads(args[0]))
agree = lambda h: dict(acc_balanced=m.balanced_accuracy_score(y, h), kappa_score=m.cohen_kappa_score(y, h, weights="quadratic"))
h, s = p.argmax(1), abs(r[:, None] - [5, 10, 20]).argmin(1)
print(json.dumps([
  dict(agree(h), accuracy=m.accuracy_score(y, h), f1_score=m.f1_score(y, h, average="macro"), roc_auc=m.roc_auc_score(y, p, multi_class="ovr")),
  dict(max_error=m.max_error(t, r), explained_variance=m.explained_variance_score(t, r), mse=m.mean_squared_error(t, r), r2=m.r2_score(t, r)),
  dict(agree(s), f1_macro_score=m.f1_score(y, s, average="macro"), f1_micro_score=m.f1_score(y, s, average="micro"))]))`;
    const ours = [
      classifierFigures(labels, probabilities),
      ...regressorFigures(truth, predicted, [20, 10, 5]),
    ];
    for (const [i, figures] of python(
      code,
      JSON.stringify([labels, probabilities, truth, predicted]),
    ).entries())
      for (const [name, value] of Object.entries(figures))
        expect(ours[i][name], name).toBeCloseTo(value, 9);
  });
});
