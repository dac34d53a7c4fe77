import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parse, stringify } from "yaml";
import { drawIslands, writePatchFolders, writeSlides } from "../../bench/context-scenes.ts";
import { parseOverrides } from "../../src/cli/segment-options.ts";
import { groupBy, range } from "../../src/core/groups.ts";
import { Random } from "../../src/core/random.ts";
import { crop } from "../../src/core/raster.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { encodeNpy } from "../../src/formats/npy.ts";
import { jitterColour } from "../../src/imaging/colour-jitter.ts";
import * as nn from "../../src/nn/index.ts";
import { readCohort } from "../../src/segment/context/cohort.ts";
import { networkSpecOf, readConfig } from "../../src/segment/context/config.ts";
import { trainContextModels } from "../../src/segment/context/experiment.ts";
import { fractionsOf, positionsOf } from "../../src/segment/context/merging.ts";
import { lossOf, objectiveInputs, pixelWeightsOf } from "../../src/segment/context/objective.ts";
import { reloadSplits } from "../../src/segment/context/reload.ts";
import { figuresOf } from "../../src/segment/context/report.ts";
import { drawPatches, splitsOf } from "../../src/segment/context/sampling.ts";
import { evaluateTissueModel } from "../../src/segment/evaluate.ts";
import { applyHookNet } from "../../src/segment/hooknet/apply.ts";
import pairDataset from "../../src/segment/hooknet/dataset.ts";
import { trainHookNet } from "../../src/segment/hooknet/train.ts";
import { surveyLabels } from "../../src/segment/labelled-set.ts";
import { Memory, windowsOf } from "../../src/segment/memory.ts";
import { ENCODERS } from "../../src/segment/networks/encoder-decoder.ts";
import { findPairs } from "../../src/segment/pairs.ts";
import { readLabels } from "../../src/sources/image-files.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { CPU, gaussian } from "../support/networks.ts";
import { histoloom } from "../support/programs.ts";
import { halves, randomWeights, repeatBatch } from "./support.ts";

const temp = temporaryFolder();
const configOf = (values) =>
  readConfig({ values: { "train-data": temp("data"), ...values } }, () => {});
const readYaml = (...path) => parse(readFileSync(temp(...path), "utf8"));
/** 3×3 patches, from an island's corner to its core. */
const scenes = range(4).map((i) => {
  const { id, image, labels } = drawIslands(`s_${i}`, 1, 1);
  const corner = { x: 0, y: 0, width: 96, height: 96 };
  return { id, image: crop(image, corner), labels: crop(labels, corner) };
});
const ATTENTION = {
  "attention-on": true,
  "k-neighbours": 1,
  "embedding-dim": 8,
  "attention-hidden-dim": 8,
  "num-attention-heads": 2,
};

beforeAll(() => writePatchFolders(temp("data"), scenes));

describe("the configuration", () => {
  test("takes a file in the paper's style, and flags over it", async () => {
    const text = `arch: deeplabv3\ngpu: 0\nnfold: 5\ntrain-data: ./d\nmerge-classes: [[10,7]] # two cortices\nlearning-rate: 1e-4\nadjust-lr: True
criterion: 'cross_entropy'\nuse-ce-weights: false\nk-neighbours: 8\nuse-ln: yes\nlearn-pos-encoding: true\nattention-on: true\nfreeze: true\nsample-size:`;
    const [warnings, values] = [
      [],
      parseOverrides([
        "--folds",
        "0",
        "3",
        "--augment",
        "--batch_size=8",
        "--logdir",
        "2024.10",
        "--patients=list #2.csv",
        "--gpus",
        "0,1",
      ]),
    ];
    const config = await readConfig({ file: temp.write("paper.yml", text), values }, (warning) =>
      warnings.push(warning),
    );
    expect(config).toMatchObject({
      "learning-rate": 1e-4,
      folds: [0, 3],
      augment: true,
      "batch-size": 8,
      epochs: 100,
      logdir: "2024.10",
      patients: "list #2.csv",
      gpus: [0, 1],
    });
    expect(networkSpecOf(config)).toMatchObject({
      decoder: "deeplabv3",
      encoder: "resnet50",
      side: 256,
      memory: { radius: 8, positions: "learned", layerNorm: true, heads: 8 },
    });
    expect(warnings).toEqual(["freeze has no effect.", expect.stringContaining("random weights")]);
  });

  test.each([
    [{ arch: "segformer" }, "wrong arch"],
    [{ "multiscale-on": true }, "multiscale-on is not supported"],
    [{ ...ATTENTION, "k-neighbours": 0 }, "nothing to attend to"],
    [{ ...ATTENTION, "sin-pos-encoding": true, "learn-pos-encoding": true }, "not both"],
    [{ "helper-loss": true }, "needs attention-on"],
    [{ nfold: 3, folds: [3] }, "below nfold"],
  ])("refuses %j", (values, words) => expect(configOf(values)).rejects.toThrow(words));

  test("names an unknown key on the command line", async () => {
    const { status, stderr } = await histoloom(
      "segment",
      "train",
      "--conf_file",
      temp.write("typo.yml", "train-data: x\nepocs: 3"),
    );
    expect([status, stderr]).toEqual([2, expect.stringMatching(/typo\.yml .*unknown key epocs/)]);
  });
});

describe("the data", () => {
  const cohortOf = async (values) => readCohort(await configOf(values));

  test("is refused for a value that the label map lacks, a mask of the wrong size, or a slide in two partitions", async () => {
    await expect(
      cohortOf({ "label-map-file": temp.write("map.json", '{"none": -1, "rest": 1}') }),
    ).rejects.toThrow(/_2_2_mask\.npy holds the value 2/);
    cpSync(temp("data/s_1"), temp("other/s_1"), { recursive: true });
    await expect(cohortOf({ "test-data": temp("other") })).rejects.toThrow(
      "s_1 is in both train-data and test-data",
    );
    writeFileSync(
      temp("other/s_1/masks/s_1_0_1_mask.npy"),
      encodeNpy({ data: new Uint8Array(6), shape: [2, 3] }),
    );
    await expect(cohortOf({ "train-data": temp("other") })).rejects.toThrow(
      /0_1_mask\.npy is 3×2, but .* is 32×32/,
    );
  });

  test("is filtered by patch class, and weighted by inverse frequency", async () => {
    const config = await configOf({ "use-ce-weights": true, "sample-size": 2 });
    const { training, classes } = await readCohort(config);
    expect(training).toHaveLength(2);
    expect(
      pixelWeightsOf(config, training, { positions: positionsOf(config, classes), classes: 2 }),
    ).toEqual([9 / 16, 9 / 2]);
    expect((await cohortOf({ "exclude-classes": [1] })).classes.map(({ id }) => id)).toEqual([2]);
    const merging = {
      "include-classes": [2],
      "merge-classes": [[9, 2]],
      "label-map-file": temp.write("nine.json", '{"rest": 1, "core": 2, "tumour": 9}'),
    };
    expect((await cohortOf(merging)).classes).toMatchObject([{ id: 9, name: "tumour" }]);
  });

  test("has its patients from a table, its strata from folders, and its axes as told", async () => {
    for (const [i, label] of ["benign", "benign", "malignant"].entries())
      cpSync(temp(`data/s_${i}`), temp("labelled", label, `s_${i}`), { recursive: true });
    const patients = temp.write("patients.csv", "Slide ID;Case ID\ns_0.svs;007\ns_1;7\ns_2;007\n");
    const values = { "train-data": temp("labelled"), patients, "image-label-in-path": true };
    const { training } = await cohortOf({ ...values, "swap-axes": true });
    expect(training.map(({ patient, stratum }) => `${patient} ${stratum}`)).toEqual([
      "007 benign",
      "7 benign",
      "007 malignant",
    ]);
    expect(training[0].patches.find(({ image }) => image.includes("s_0_0_2_"))).toMatchObject({
      row: 2,
      column: 0,
    });
    await expect(cohortOf({ patients })).rejects.toThrow("no patient for the slide s_3");
    await expect(
      cohortOf({
        patients,
        "train-data": temp("labelled/benign"),
        "test-data": temp("labelled/malignant"),
      }),
    ).rejects.toThrow("patient 007 has slides in both");
  });

  test("adds up the fractions of merged classes", async () => {
    const positions = positionsOf(await configOf({ "merge-classes": [[10, 7]] }), [
      { id: 0 },
      { id: 10 },
    ]);
    const metadata = temp.write("shares.yml", "0: 0.25\n7: 0.25\n10: 0.5");
    expect([...(await fractionsOf({ metadata }, positions, 2))]).toEqual([0.25, 0.75]);
  });

  test("is split by patient, and every slide is tested once", async () => {
    const training = range(30).map((i) => ({
      id: `s${i}`,
      patient: `p${i >> 1}`,
      stratum: i < 10 ? "a" : "b",
    }));
    const splits = [
      ...splitsOf(
        { training, test: [] },
        await configOf({ nfold: 5, "vali-split": 0.25 }),
      ).values(),
    ];
    expect(new Set(splits.flatMap(({ test }) => test)).size).toBe(30);
    for (const split of splits) {
      expect(
        Object.values(split).map((part) => new Set(part.map(({ patient }) => patient)).size),
      ).toEqual([9, 3, 3]);
      expect(
        Object.values(split).map((part) => part.filter(({ stratum }) => stratum === "a").length),
      ).toEqual([6, 2, 2]);
    }
  });

  test.each([
    [{ "draw-patches-per-class": 5 }, [10, 4]],
    [{ "draw-patches-per-class": 2, "draw-patches-per-wsi": 9 }, [4, 4]],
    [{ "patch-sampling": "over" }, [64, 64]],
    [{ "patch-sampling": "under" }, [4, 4]],
    [{ "patch-sampling": "overunder" }, [8, 8]],
  ])("is sampled by %j", (sampling, counts) => {
    const patches = range(68).map((i) => ({ slide: i % 2, label: Number(i >= 64) }));
    const drawn = drawPatches(patches, sampling, new Random(1));
    expect([0, 1].map((label) => drawn.filter((patch) => patch.label === label).length)).toEqual(
      counts,
    );
    expect(new Set(drawn).size).toBe(counts[0] + 4);
    expect(
      groupBy(
        drawPatches(patches, { "draw-patches-per-wsi": 3 }, new Random(1)),
        ({ slide }) => slide,
      ).get(1),
    ).toHaveLength(3);
  });

  test("is jittered a little, and not at all by zeros", () => {
    const changeBy = (extent) => {
      const { images } = halves(4);
      const image = { data: images.data.slice(0, 48), shape: [3, 4, 4] };
      jitterColour(
        image,
        { brightness: extent, contrast: extent, saturation: extent, hue: extent },
        new Random(1),
      );
      return largestDifference(image.data, images.data.subarray(0, 48));
    };
    expect(changeBy(0)).toBeLessThan(1e-6);
    expect(Math.abs(changeBy(0.05) - 0.15)).toBeLessThan(0.14);
  });
});

test("a window runs down its columns, and hides absent patches and its own centre", () => {
  const memory = new Memory();
  for (const [column, row] of [
    [4, 7],
    [4, 8],
    [5, 6],
    [9, 9],
  ])
    memory.store({ column, row }, Float32Array.of(10 * column + row));
  const windowWith = (seesItself) =>
    windowsOf([{ memory, column: 4, row: 7 }], { radius: 1, embeddingWidth: 1, seesItself });
  expect([...windowWith(true).neighbours.data]).toEqual([0, 0, 0, 0, 47, 48, 56, 0, 0]);
  expect([...windowWith(false).visible.data]).toEqual([0, 0, 0, 0, 0, 1, 1, 0, 0]);
});

test.each([false, true])(
  "from the second epoch, the memory decides what the patch cannot (transformer: %s)",
  async (isTransformer) => {
    ENCODERS.tiny = () => nn.lightBackbone({ widths: [4, 4, 8] });
    const values = {
      ...ATTENTION,
      arch: "pspnet",
      "patch-size": 32,
      "decoder-width": 1 / 64,
      criterion: "ce+dice",
      "combine-criterion-after-epoch": 0,
      "helper-loss": true,
      "learn-pos-encoding": true,
    };
    const config = await configOf({
      ...values,
      "use-transformer": isTransformer,
      "transformer-depth": 1,
      "mlp-hidden-dim": 8,
    });
    const [card, objective] = [
      { network: { ...networkSpecOf(config), encoder: "tiny" }, classes: [0, 1] },
      { ...config, stepsPerEpoch: 20 },
    ];
    const task = {
      inputs: objectiveInputs(card, objective),
      step(batch, scope, minimise) {
        const { loss, logits } = lossOf(batch, scope, card, objective);
        minimise(loss, nn.sgd({ rate: 0.1, momentum: 0.5 }));
        return { loss, entropy: nn.crossEntropy(logits, batch.labels) };
      },
    };
    const batch = {
      images: { data: new Float32Array(6 * 1024).fill(0.5), shape: [2, 3, 32, 32] },
      labels: { data: new Int32Array(2048).fill(1, 1024), shape: [2, 32, 32] },
      fractions: { data: Float32Array.of(1, 0, 0, 1), shape: [2, 2] },
      neighbours: gaussian([2, 9, 8]),
      visible: { data: new Float32Array(18).fill(1), shape: [2, 9] },
    };
    const history = await repeatBatch(task, batch, 80);
    expect(history.findIndex(({ loss, entropy }) => loss !== entropy)).toBe(20);
    expect(
      history.slice(0, 20).reduce((total, { entropy }) => total + entropy, 0) / 20,
    ).toBeGreaterThan(0.6);
    expect(history.at(-1).entropy).toBeLessThan(0.1);
  },
);

test("slide figures leave out what is undefined", () => {
  const slides = [
    {
      id: "a",
      confusion: [
        [6, 2],
        [0, 2],
      ],
    },
    {
      id: "b",
      confusion: [
        [5, 0],
        [0, 0],
      ],
    },
  ];
  expect(figuresOf(slides, ["x", "y"])).toMatchObject({
    wsi_dice_score: { a: 0.7619, b: 1 },
    wsi_dice_score_per_class: { b: { x: 1, y: null } },
    mean_dice_scores_per_class: { x: 0.9286, y: 0.6667 },
    wsi_mean_dice_scores: 0.881,
    wsi_std_dice_scores: 0.119,
    class_mean_dice_scores: 0.7976,
    global_dice_score: 0.7917,
    mean_jaccard_scores_per_class: { y: 0.5 },
    mean_precision_scores_per_class: { y: 0.5 },
    mean_recall_scores_per_class: { x: 0.875, y: 1 },
  });
});

test("an experiment writes its logs and pictures, and its model reloads and segments images alike", async () => {
  const values = {
    ...ATTENTION,
    "train-data": temp("data"),
    logdir: temp("logs"),
    nfold: 2,
    folds: [1],
    encoder: "light",
    arch: "fpn",
    "decoder-width": 1 / 16,
    "patch-size": 32,
    "batch-size": 3,
    epochs: 3,
    "warm-up-epochs": 9,
    "helper-loss": true,
    augment: true,
    "overlay-polygons": true,
    "learning-rate": 0.02,
    "evaluate-every": 3,
    "log-details": true,
  };
  const {
    runs: [run],
    summary,
  } = await trainContextModels({ values }, CPU);
  const log = readYaml("logs/run/fold_1/attention_segmentation_log.yml");
  const split = readJsonFile(temp("logs/run/fold_1/split.json"));
  expect(log.best_epoch).toBe(2);
  expect(Object.keys(log.evaluation_wsi_test_set.wsi_dice_score)).toEqual(split.test);
  expect(summary.global_dice_score).toEqual({
    mean: log.evaluation_wsi_test_set.global_dice_score,
    std: 0,
  });
  expect(Number(readCsv(`${run.folder}/checkpoints/history.csv`)[2]["slideDice/validation"])).toBe(
    log.evaluation_wsi_vali_best_set.wsi_mean_dice_scores,
  );
  const pictures = [
    "attention.svg",
    "confusion.svg",
    "errors.png",
    "prediction.png",
    "thumbnail.png",
    "truth.png",
  ].map((kind) => `${split.test[0]}_${kind}`);
  expect(readdirSync(`${run.folder}/test`)).toEqual(
    expect.arrayContaining([...pictures, "dice_histogram.svg"]),
  );
  expect(readdirSync(run.folder).filter((name) => name.includes("epoch"))).toEqual([
    "vali_epoch_2",
  ]);
  expect(
    (await nn.readWeights(`${run.folder}/checkpoints/model_best.pth.tar`)).tensors.has(
      "memory.query.weight",
    ),
  ).toBe(true);

  const again = await trainContextModels(
    {
      file: `${run.folder}/attention_segmentation_args.yml`,
      values: { seed: 5, "reload-model-folder": temp("logs/run") },
    },
    CPU,
  );
  expect([again.runs[0].test, again.runs[0].validation]).toEqual([run.test, undefined]);
  const reloading = await configOf({ "include-val-inference": true });
  const slides = scenes.map(({ id }) => ({ id }));
  const [{ validation }] = (
    await reloadSplits(run.folder, { training: slides, test: [] }, reloading)
  ).values();
  expect(validation.map(({ id }) => id)).toEqual(split.validation);
  await expect(reloadSplits(run.folder, { training: [], test: slides }, reloading)).rejects.toThrow(
    "has learned from it",
  );
  const whole = await writeSlides(
    temp("whole"),
    scenes.filter(({ id }) => split.test.includes(id)),
  );
  const { dice } = await evaluateTissueModel(run.folder, `${whole}/images`, `${whole}/masks`, CPU);
  expect(dice).toBeCloseTo(run.test.class_mean_dice_scores, 3);
});

test("a holdout starts from the encoder's weights, decays its rate, stops early, and resumes on no other masks", async () => {
  const { tensors } = randomWeights(
    {
      inputs: { images: { shape: [3, 32, 32] } },
      forward: ({ images }, scope) => ENCODERS.light(8).stages(images, scope),
    },
    7,
  );
  await nn.saveWeights(temp("encoder.safetensors"), { tensors });
  await writePatchFolders(temp("holdout"), scenes.slice(0, 2));
  const values = {
    "train-data": temp("holdout"),
    logdir: temp("holdout-logs"),
    encoder: "light",
    "encoder-weights": temp("encoder.safetensors"),
    arch: "pspnet",
    "decoder-width": 1 / 64,
    "patch-size": 32,
    "batch-size": 9,
    "adjust-lr": true,
    "lr-gamma": 1e-12,
    "performance-metric": "dice",
    "early-stopping-epochs": 1,
    "evaluate-every": 0,
  };
  const { folder } = await trainContextModels({ values }, CPU);
  const log = parse(readFileSync(`${folder}/attention_segmentation_log.yml`, "utf8"));
  expect(log).toMatchObject({ stopped_by: "patience", epochs_trained: log.best_epoch + 2 });
  const [[name, given]] = tensors;
  const [best, latest] = await Promise.all(
    ["best", "latest"].map(
      async (file) =>
        (await nn.readWeights(`${folder}/checkpoints/${file}.safetensors`)).tensors.get(
          `encoder.${name}`,
        ).data,
    ),
  );
  expect(largestDifference(best, given.data)).toBeGreaterThan(1e-6);
  expect(largestDifference(best, given.data)).toBeLessThan(0.01);
  expect(largestDifference(best, latest)).toBeLessThan(1e-9);

  writeFileSync(
    temp("holdout/s_0/masks/s_0_0_0_mask.npy"),
    encodeNpy({ data: new Uint8Array(1024).fill(2), shape: [32, 32] }),
  );
  await expect(trainContextModels({ values }, CPU)).rejects.toThrow("whose config.data was");
});

describe("HookNet", () => {
  const network = {
    side: 30,
    contextRatio: 2,
    depth: 1,
    convolutions: 1,
    upKernel: 3,
    padding: "valid",
  };
  beforeAll(() => writeSlides(temp("hook"), scenes.slice(0, 2)));

  test("draws concentric pairs, turned alike, with each class in turn at the centre", async () => {
    const set = await surveyLabels(await findPairs(temp("hook/images"), temp("hook/masks")), {});
    const dataset = pairDataset({ ...set, network, scale: { downsample: 1 }, size: 12 });
    onTestFinished(dataset.close);
    let cores = 0;
    for (const index of range(12)) {
      const { target, context, targetLabels } = await dataset.example(index, new Random(index));
      const greens = range(225)
        .map((i) => [i % 15, Math.floor(i / 15)])
        .map(([x, y]) => [
          target.data[900 + 60 * y + 2 * x],
          context.data[900 + 30 * (y + 7) + x + 7],
        ]);
      expect(
        greens.filter(([fine, coarse]) => Math.abs(fine - coarse) < 0.2).length,
      ).toBeGreaterThan(170);
      // Cores are the darkest green, and pixels beyond the slide are unlabelled white.
      const seen = targetLabels.data.map(
        (_, i) => 255 * target.data[900 + 30 * (5 + Math.floor(i / 20)) + 5 + (i % 20)] + 0.5,
      );
      expect(
        targetLabels.data.every(
          (label, i) => (label === 1) === seen[i] < 80 && (label === -1) === (seen[i] === 255),
        ),
      ).toBe(true);
      cores += targetLabels.data[210] === 1;
    }
    expect(cores).toBeGreaterThanOrEqual(4);
  });

  test("trains, and labels a slide alike on any size of tile, within a mask", async () => {
    const shared = {
      resolutions: [1, 2],
      hook_indexes: [0, 0],
      depth: 1,
      n_convs: 1,
      n_filters: 4,
    };
    const values = {
      ...shared,
      data_path: temp("hook"),
      output_path: temp("hook/model"),
      input_shape: [30, 30, 3],
      learning_rate: 0.02,
      loss_weights: [0.75, 0.25],
      batch_size: 4,
      epochs: 2,
      steps: 25,
    };
    await expect(
      trainHookNet({ values: { ...values, validation_path: temp("hook") } }),
    ).rejects.toThrow("s_0 is in both");
    const hooknet = async (verb, keys, ...flags) => {
      const file = temp.write(`${verb}.yml`, stringify(keys));
      const { status, stderr } = await histoloom(
        "segment",
        "hooknet",
        verb,
        "-c",
        file,
        "--threads",
        1,
        ...flags,
      );
      expect(status, stderr).toBe(0);
    };
    await hooknet("train", { ...values, hook_indexes: [3, 3] }, "--hook_indexes", 0, 0);
    const mask = { data: new Uint8Array(9).fill(1, 3), width: 3, height: 3, channels: 1 };
    const applying = {
      ...shared,
      weights_path: temp("hook/model"),
      image_path: temp("hook/images/s_0.png"),
      mask_path: temp.write("lower.png", await encodeImage(mask, "png")),
      work_dir: "None",
    };
    await hooknet(
      "apply",
      applying,
      "-o",
      temp("hook/78"),
      "--input-shape",
      "78,78,3",
      "--mask-ratio",
      32,
    );
    const small = { ...applying, output_path: temp("hook/30") };
    await applyHookNet({ values: small }, CPU);
    expect(await applyHookNet({ values: { ...small, mask_ratio: 16 } }, CPU)).toMatchObject([
      { error: expect.stringContaining("32.0 times as wide") },
    ]);
    const labels = await Promise.all(
      [30, 78].map(async (side) => (await readLabels(temp(`hook/${side}/s_0_hooknet.tif`))).data),
    );
    expect(largestDifference(...labels)).toBe(0);
    expect(
      labels[0].filter((value, i) => value === (i < 32 * 96 ? 0 : scenes[0].labels.data[i])).length,
    ).toBeGreaterThan(0.95 * 96 ** 2);
    expect(readYaml("hook/78/s_0_output.yml").score).toEqual({ 0: 3, 1: 5, 2: 1 });
  });
});
