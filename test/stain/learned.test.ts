import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { mapValues } from "../../src/core/groups.ts";
import { packagePath } from "../../src/core/package.ts";
import { crop } from "../../src/core/raster.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { encodeNpy } from "../../src/formats/npy.ts";
import { writeTorchTensors } from "../../src/formats/torch/write.ts";
import { resNet } from "../../src/nn/backbones/resnet.ts";
import { Sampler } from "../../src/nn/training/sampler.ts";
import { saveWeights } from "../../src/nn/weights.ts";
import { withSlide } from "../../src/sources/open.ts";
import {
  fitStain,
  normalisedView,
  normaliseImage,
  stainTarget,
  testStainTransfer,
  trainStainClassifier,
  trainStainTransfer,
} from "../../src/stain/index.ts";
import patchDataset from "../../src/stain/learned/dataset.ts";
import { discriminator, generator } from "../../src/stain/learned/generators.ts";
import { generate } from "../../src/stain/learned/model.ts";
import { readSplit } from "../../src/stain/learned/patch-sets.ts";
import { fromTensor, toTensor } from "../../src/stain/learned/pixels.ts";
import { StepLog } from "../../src/stain/learned/training.ts";
import { blendedWindows } from "../../src/stain/windows.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { largestDifference, readRgb } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { CPU } from "../support/networks.ts";
import { histoloom, python } from "../support/programs.ts";
import { dyed, meanDifference, OTHER_LAB, startingWeights } from "./support.ts";

const temp = temporaryFolder();
const root = temp("wsi");
const square = (from, to) => ({
  vertices: [
    [from, from],
    [to, from],
    [to, to],
    [from, to],
  ],
});

async function writeFolder(name, lines, options) {
  mkdirSync(temp("wsi/patches", name), { recursive: true });
  for (const n of lines.keys())
    temp.write(
      `wsi/patches/${name}/${n}.png`,
      await encodeImage(dyed(64, 64, { ...options, seed: n + 1 }), "png"),
    );
  temp.write(`wsi/patches/${name}/list.txt`, `${lines.join("\n")}\n`);
}

const rowsIn = (path) =>
  readFileSync(path, "utf8")
    .trim()
    .split("\n")
    .map((row) => row.split(","));

beforeAll(async () => {
  const [tumour, normal] = [{ gains: [1.5, 1] }, { gains: [0.6, 1] }];
  await writeFolder("tumor_train", ["t1, 10, 10", "t1,50,50", "t1,500,500", "t2,500,500"], tumour);
  await writeFolder("normal_train", ["t1,20,20", "n1,1,1"], normal);
  await writeFolder("tumor_valid", ["t3,1,1"], tumour);
  await writeFolder("normal_valid", ["n2,1,1"], normal);
  await writeFolder("tumor_test", ["t4,1,1", "t4,2,2", "t4,3,3"], OTHER_LAB);
  await writeFolder("normal_test", ["n3,1,1", "n3,2,2"], { ...OTHER_LAB, ...normal });
  mkdirSync(temp("wsi/jsons/train"), { recursive: true });
  temp.write(
    "wsi/jsons/train/t1.json",
    JSON.stringify({ positive: [square(0, 100)], negative: [square(40, 60)] }),
  );
});

describe("patches", () => {
  test("a centre within a positive outline and no negative one is tumour, and without outlines the folder decides", async () => {
    for (const folder of [root, temp("wsi/patches")]) {
      const labels = (await readSplit(folder, "train", {})).map((group) =>
        group.map(({ isTumour }) => isTumour),
      );
      expect(labels).toEqual([
        [true, false, false, true],
        [true, false],
      ]);
    }
  });

  test("splits must not share a slide", async () => {
    const validNormal = temp("wsi/patches/normal_train");
    for (const train of [trainStainClassifier, trainStainTransfer])
      await expect(train(root, temp("x"), { validNormal })).rejects.toThrow("share slides: t1, n1");
    await expect(testStainTransfer(root, temp("x"), { normal: validNormal })).rejects.toThrow(
      "share slides",
    );
  });

  test("a batch takes equally from both folders, and only the generator's input is jittered", async () => {
    const groups = await readSplit(root, "test", {});
    const batchOf = (jitter) =>
      new Sampler(patchDataset({ groups, side: 64, jitter })).batch({
        order: "sampled",
        number: 0,
        batchSize: 2,
        seed: 0,
      });
    const [plain, jittered] = [await batchOf(0), await batchOf(1)];
    expect([...plain.label.data]).toEqual([1, 0, 1, 0]);
    expect(patchDataset({ groups, side: 64, jitter: 0 }).size).toBe(2);
    expect(
      plain.image.data.every((value) => Math.abs(128 * value - Math.round(128 * value)) < 1e-3),
    ).toBe(true);
    expect(meanDifference(plain.image, plain.jittered)).toBe(0);
    expect(meanDifference(jittered.image, jittered.jittered)).toBeGreaterThan(0.05);
  });
});

test("the discriminator has the paper's six layers at 256 pixels, and fewer below", () => {
  const layersAt = (side) =>
    [...startingWeights(discriminator(1), [2, 3, side, side])]
      .filter(([, { shape }]) => shape.length === 4)
      .map(([, { shape }]) => [shape[0], shape[2]]);
  expect(layersAt(256)).toEqual([1, 2, 4, 8, 16, 32, 1].map((channels) => [channels, 4]));
  expect(layersAt(48)).toEqual([
    [1, 4],
    [2, 4],
    [4, 4],
    [1, 6],
  ]);
});

test("a resumed log drops the rows that will be redone", async () => {
  for (const steps of [
    [1, 2, 3],
    [3, 4],
  ]) {
    const log = await StepLog.open(temp("log"), "a");
    for (const step of steps) log.append(1, step, [steps[0]]);
  }
  expect(rowsIn(temp("log/losses/a_loss.txt")).map((row) => row.slice(1).map(Number))).toEqual([
    [1, 1],
    [2, 1],
    [3, 3],
    [4, 3],
  ]);
});

test("windows that disagree fade into each other, the same in every read", async () => {
  const size = { width: 1000, height: 530 };
  const read = blendedWindows(size, async ({ x, y, width, height }) => ({
    data: new Uint8Array(3 * width * height).fill(100 + ((64 * ((x + y) / 448)) % 128)),
    width,
    height,
    channels: 3,
  }));
  const across = (await read({ x: 0, y: 100, width: 1000, height: 1 })).data;
  const down = (await read({ x: 700, y: 0, width: 1, height: 530 })).data;
  expect([across[0], across[2100], across.at(-1), down.at(-1)]).toEqual([100, 164, 100, 100]);
  for (const line of [across, down])
    expect(largestDifference(line.subarray(3), line.subarray(0, -3))).toBe(2);
  const [large, small] = [
    { x: 400, y: 400, width: 200, height: 130 },
    { x: 470, y: 481, width: 9, height: 7 },
  ];
  expect(
    meanDifference(await read(small), crop(await read(large), { ...small, x: 70, y: 81 })),
  ).toBe(0);
});

test("a learned view equals the whole image normalised, and spares glass and blanks", async () => {
  const model = temp("random.safetensors");
  await saveWeights(model, { tensors: startingWeights(generator("dscsi-gan", 2), [1, 3, 16, 16]) });
  const [target, image] = [await stainTarget({ model }), dyed(601, 37, { tissueWidth: 560 })];
  const fit = fitStain(image, target);
  const whole = await normaliseImage(image, fit, CPU);
  expect(meanDifference(whole, image)).toBeGreaterThan(10);
  expect([...whole.data.subarray(-3)]).toEqual([243, 241, 244]);
  await withSlide(temp.write("long.png", await encodeImage(image, "png")), {}, async (slide) => {
    const view = await normalisedView(slide, JSON.parse(JSON.stringify(fit)), CPU);
    const rect = { x: 440, y: 3, width: 100, height: 20 };
    expect(meanDifference(await view.readRegion(rect), crop(whole, rect))).toBe(0);
  });
  expect(fitStain(dyed(64, 64, { gains: [0, 1] }), target).notice).toContain("one stain");
  await expect(generate(image, { ...target, id: "older" }, CPU)).rejects.toThrow("has changed");
  await expect(stainTarget({ model, method: "sst" })).rejects.toThrow("not sst");
});

describeWith(["python:torchvision", "python:sklearn", "python:skimage"], "against PyTorch", () => {
  const METHODS = { dscsi: "dscsi-gan", ssim: "ssim-gan", sst: "sst" };
  const options = { ...CPU, patchSize: 64, batchSize: 2 };
  const patch = dyed(48, 32);
  let [expected, classifierHistory, report] = [];

  async function trainFromKnownWeights(name, method) {
    const [from, fromDiscriminator] = [temp(`${name}-G.pkl`), temp("D.pkl")];
    await writeTorchTensors(from, startingWeights(generator(method, 2), [1, 3, 64, 64]));
    await writeTorchTensors(fromDiscriminator, startingWeights(discriminator(2), [1, 3, 64, 64]));
    // At its usual weight, the feature loss would not show in the sum.
    const own =
      name === "dscsi"
        ? { classifier: temp("classifier/best.ckpt"), lossWeights: [0.2, 100, 0.4] }
        : {};
    const folders = {
      tumor: temp("wsi/patches/tumor_train"),
      normal: temp("wsi/patches/normal_train"),
      annotations: temp("wsi/jsons"),
    };
    const recipe = { ...options, ...folders, ...own, method, from, fromDiscriminator, epochs: 2 };
    await trainStainTransfer(name === "ssim" ? root : undefined, temp(name), recipe);
  }

  beforeAll(async () => {
    const [classifier, weights] = [temp("classifier"), temp("resnet34.pth")];
    const { features } = resNet({ block: "basic", depths: [3, 4, 6, 3], width: 2 });
    await writeTorchTensors(weights, startingWeights(features, [1, 3, 64, 64]));
    classifierHistory = (
      await trainStainClassifier(root, classifier, { ...options, weights, epochs: 3, rate: 0.02 })
    ).history;
    for (const [name, method] of Object.entries(METHODS)) await trainFromKnownWeights(name, method);
    const sampler = new Sampler(
      patchDataset({ groups: await readSplit(root, "train", {}), side: 64, jitter: 0 }),
    );
    for (const number of [0, 1]) {
      const { image, label } = await sampler.batch({
        order: "sampled",
        number,
        batchSize: 2,
        seed: 0,
      });
      temp.write(`images${number}.npy`, encodeNpy(image));
      temp.write(`labels${number}.npy`, encodeNpy(label));
    }
    temp.write("patch.npy", encodeNpy(toTensor(patch)));
    const flags = [
      "--classifier",
      classifier,
      "--model",
      temp("ssim"),
      "--method",
      "macenko",
      "--panels",
      2,
      "--threads",
      1,
    ];
    report = await histoloom("stain", "test", root, "-o", temp("report"), ...flags);
    expected = python(
      "sys.path.insert(0, args[0])\nimport torch_oracle\nprint(json.dumps(torch_oracle.check(args[1])))",
      packagePath("test/stain"),
      temp(),
    );
  });

  test.each(Object.keys(METHODS))(
    "%s logs PyTorch's losses for two steps, and saves each epoch",
    (name) => {
      const rows = rowsIn(temp(name, "losses", `${name}_loss.txt`));
      expect(rows).toHaveLength(2);
      for (const [step, row] of rows.entries()) {
        const wanted = expected.logs[name][step].map((value) =>
          value === null ? Number.NaN : expect.closeTo(value, step ? 2 : 3),
        );
        expect(row.map(Number)).toEqual([step + 1, step + 1, ...wanted]);
      }
      const saved = ["D", "G"].flatMap((net) =>
        ["", `_${name}_1`, `_${name}_2`].map((suffix) => `${net}_params${suffix}.pkl`),
      );
      expect(readdirSync(temp(name)).filter((file) => file.endsWith(".pkl"))).toEqual(saved);
    },
  );

  test.each(["dscsi", "sst"])(
    "a %s generator that PyTorch saved gives PyTorch's pixels",
    async (name) => {
      const target = await stainTarget({ model: temp(`${name}-torch.pkl`) });
      const wanted = fromTensor({ data: expected.generated[name], shape: [1, 3, 32, 48] });
      expect(target.method).toBe(METHODS[name]);
      expect(new Set(wanted.data).size).toBeGreaterThan(50);
      expect(
        largestDifference((await generate(patch, target, CPU)).data, wanted.data),
      ).toBeLessThanOrEqual(1);
    },
  );

  test("the classifier keeps its latest and best checkpoints, and every third epoch", () => {
    const losses = classifierHistory.map(({ validation }) => validation.loss);
    const best = 1 + losses.indexOf(Math.min(...losses));
    expect(expected.checkpoints).toEqual({ train: [3, 3], best: [best, best] });
    expect(expected.validationLoss).toBeCloseTo(losses[best - 1], 3);
    expect(readdirSync(temp("classifier")).filter((file) => file.endsWith(".pkl"))).toEqual([
      "TranResnet34_params_3.pkl",
    ]);
    expect(
      rowsIn(temp("classifier/losses/classifier_loss.txt")).map((row) => Number(row[3])),
    ).toEqual(losses.map((loss) => expect.closeTo(loss, 5)));
  });

  test("the test scores each patch once, as PyTorch does in one batch, with scikit-learn's figures", async () => {
    expect(report.stdout).toMatch(/baseline.*macenko.*ssim-gan/s);
    const rows = readCsv(temp("report/predictions.csv"));
    expect(rows.map(({ label }) => label).join("")).toBe("10101");
    expect(
      largestDifference(
        rows.map(({ baseline }) => Number(baseline)),
        expected.probabilities,
      ),
    ).toBeLessThan(1e-4);
    const { scores } = readJsonFile(temp("report/metrics.json"));
    for (const row of scores)
      expect(row).toMatchObject(
        mapValues(expected.scores[row.name], (value) => value && expect.closeTo(value, 6)),
      );
    expect(scores.map(({ ssim }) => ssim > 0.9999)).toEqual([true, false, false]);
    expect(readFileSync(temp("report/roc.svg"), "utf8")).toContain("ssim-gan, AUC");
    const panel = await readRgb(temp("report/panels/macenko/1_2.png"));
    const [above, below] = [0, 64].map((y) =>
      meanDifference(
        crop(panel, { x: 0, y, width: 64, height: 64 }),
        dyed(64, 64, { ...OTHER_LAB, seed: 2 }),
      ),
    );
    expect([above, below > 5]).toEqual([0, true]);
  });
});
