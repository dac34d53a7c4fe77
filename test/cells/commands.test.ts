import { cpSync, mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { formatAnnotations, readAnnotations } from "../../src/cells/annotations.ts";
import { CHALLENGE_MPP } from "../../src/cells/classes.ts";
import { convertCells } from "../../src/cells/convert.ts";
import { evaluateCells } from "../../src/cells/evaluate.ts";
import { readAsap } from "../../src/formats/asap.ts";
import { encodeMask } from "../../src/formats/images.ts";
import { runStudy } from "../../src/study/run.ts";
import { SIDE, writeCase } from "../support/cells.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";

const temp = temporaryFolder();
const cells = (...args) => histoloom("cells", ...args);
async function json(...args) {
  const { status, stdout, stderr } = await cells(...args, "--json");
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}
const SLIDE = temp("new", "B_1_PAS_CPG.png");
const TRAIN = ["train", temp("set"), "-o", temp("heads"), "--folds", 3, "--batch-size", 32];
const maskOf = (width, height) =>
  encodeMask({
    width,
    height,
    data: new Uint8Array(width * height).fill(1, 0, 0.8 * width * height),
  });

let training = {};
let nuclei = [];
const countOf = (wanted, bottom = Infinity) =>
  nuclei.filter(({ label, point }) => label === wanted && point[1] < bottom).length;

beforeAll(async () => {
  for (const seed of [1, 2, 3]) await writeCase(temp("set"), `A_${seed}`, seed);
  nuclei = await writeCase(temp("new"), "B_1", 4);
  temp.write("mask.png", await maskOf(SIDE, SIDE));
  training = await json(...TRAIN);
  await json(
    "detect",
    SLIDE,
    "-o",
    temp("found"),
    "--heads",
    temp("heads"),
    "--mask",
    temp("mask.png"),
  );
  await json(
    "convert",
    temp("new", "B_1.xml"),
    "--to",
    "truth",
    "--mpp",
    0.25,
    "-o",
    temp("truth"),
  );
});

describe("training", () => {
  test("learns the dotted types, and takes the rest of a region for other", async () => {
    expect(training.classes).toEqual(["monocytes", "lymphocytes", "other"]);
    expect(training.cases.map(({ fold }) => fold).sort()).toEqual([0, 1, 2]);
    expect(training.outOfFold["inflammatory-cells"].f1).toBeGreaterThan(0.95);
    const { dots } = await readAnnotations(temp("heads/annotations/A_1_3class.xml"), { mpp: 0.25 });
    expect(dots.length).toBe(80);
  });

  test("keeps its embeddings, and gives the same heads again", async () => {
    const stateOf = () => [
      statSync(temp("heads/embeddings/A_1.safetensors")).mtimeMs,
      readFileSync(temp("heads/fold-0.safetensors")),
    ];
    const before = stateOf();
    expect(await json(...TRAIN)).toEqual(training);
    expect(stateOf()).toEqual(before);
  });

  test("names annotations in the wrong unit, and reads them once told", async () => {
    cpSync(temp("set"), temp("in-mm"), { recursive: true });
    for (const name of ["A_1", "A_2", "A_3"])
      temp.write(
        `in-mm/${name}.xml`,
        formatAnnotations(await readAnnotations(temp("set", `${name}.xml`), { mpp: 0.25 }), 1000),
      );
    const args = ["dataset", temp("in-mm"), "-o", temp("tiles"), "--folds", 3];
    expect(await cells(...args)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/A_1\.xml was read in pixels.*seems to be in millimetres/),
    });
    expect(await json(...args, "--unit", "mm")).toMatchObject({ tiles: 12 });
    expect(readFileSync(temp("tiles/label_map.yaml"), "utf8")).toBe(
      "0: monocytes\n1: lymphocytes\n2: other\n",
    );
    expect(readFileSync(temp("tiles/train/labels/A_1_0.csv"), "utf8")).toMatch(
      /^(\d{1,3},\d{1,3},[012]\n)+$/,
    );
    expect(readFileSync(temp("tiles/splits/fold_0/val.csv"), "utf8")).toMatch(
      /^((A_\d)_\d\n)(\2_\d\n){3}$/,
    );
  });
});

describe("detection", () => {
  test("writes the challenge's files, in millimetres and within the mask", () => {
    const file = readJsonFile(temp("found/B_1/detected-lymphocytes.json"));
    expect(file).toMatchObject({
      name: "lymphocytes",
      type: "Multiple points",
      version: { major: 1, minor: 0 },
    });
    expect(file.points.length).toBe(countOf("lymphocytes", 96));
    expect(file.points[0]).toEqual({
      name: "Point 0",
      point: [expect.any(Number), expect.any(Number), 0.25],
      probability: expect.any(Number),
    });
    expect(Math.max(...file.points.map(({ point }) => point[1]))).toBeCloseTo(0.09, 2);
  });

  test("names a mask of the wrong size", async () => {
    const mask = temp.write("misfit.png", await maskOf(SIDE, 400));
    expect(
      await cells("detect", SLIDE, "-o", temp("never"), "--heads", temp("heads"), "--mask", mask),
    ).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/misfit\.png is 480×400, but .* is 480×480/),
    });
  });

  test("the container's contract gives the same, from a halved mask and the fallback heads", async () => {
    cpSync(SLIDE, temp("input/images/kidney-transplant-biopsy-wsi-pas/a.png"));
    mkdirSync(temp("input/images/tissue-mask"));
    temp.write("input/images/tissue-mask/b.png", await maskOf(SIDE / 2, SIDE / 2));
    cpSync(temp("heads"), temp("resources/models/ensemble"), { recursive: true });
    await json(
      "challenge",
      "--input",
      temp("input"),
      "--output",
      temp("output"),
      "--models",
      temp("none"),
      "--resources",
      temp("resources"),
    );
    expect(readdirSync(temp("output")).length).toBe(3);
    for (const name of readdirSync(temp("output")))
      expect(readJsonFile(temp("output", name))).toEqual(readJsonFile(temp("found/B_1", name)));
  });

  test("a study's nuclei get types, and a table of them", async () => {
    const options = { skip: ["patches"], workers: 1, cellHeads: [temp("heads")] };
    await runStudy([SLIDE], temp("study"), options);
    const { features } = readJsonFile(temp("study/slides/B_1_PAS_CPG/nuclei.geojson"));
    const typed = features.filter(
      ({ properties }) => properties.classification.name === "monocytes",
    );
    expect(typed.length).toBe(countOf("monocytes"));
    expect(readCsv(temp("study/cell-types.csv"))[0]).toMatchObject({
      type: "monocytes",
      count: String(typed.length),
    });
    await expect(
      runStudy([SLIDE], temp("study"), { ...options, nucleiMethod: "classical" }),
    ).rejects.toThrow(/classical.* gives/);
  });
});

describeWith(["python:torch"], "heads and embeddings from PyTorch", () => {
  test("give PyTorch's probabilities", async () => {
    mkdirSync(temp("theirs"));
    const expected = python(
      `import torch
torch.manual_seed(0)
head = torch.nn.ModuleDict({"fc1": torch.nn.Linear(384, 100), "fc2": torch.nn.Linear(100, 3)})
x = 5 * torch.randn(20, 384)
torch.save({"model_state_dict": head.state_dict(), "config": {"model.hidden_dim": 100, "data.num_classes": 3}}, args[0])
torch.save({"x": x, "positions": 20.0 * torch.arange(20.0)[:, None].repeat(1, 2)}, args[1])
print(json.dumps(head["fc2"](head["fc1"](x).relu()).softmax(1)[:, 1].tolist()))`,
      temp("sam-head.pth"),
      temp("theirs/B_1_PAS_CPG_cells.pt"),
    );
    const args = [
      "detect",
      SLIDE,
      "-o",
      temp("imported"),
      "--heads",
      temp("sam-head.pth"),
      "--soft",
    ];
    await json(...args, "--embeddings", temp("theirs"));
    const { points } = readJsonFile(temp("imported/B_1/detected-lymphocytes.json"));
    expect(
      points.sort((a, b) => a.point[0] - b.point[0]).map(({ probability }) => probability),
    ).toEqual(expected.map((value) => expect.closeTo(value, 5)));
    expect((await cells(...args)).stderr).toMatch(
      /needs embeddings of 384 numbers, but bundled.* gives 200/,
    );
  });
});

describe("scoring", () => {
  test("writes the scorer's files, from folders or from a list of jobs", async () => {
    const result = await json(
      "eval",
      temp("found"),
      temp("truth"),
      "--mpp",
      0.25,
      "-o",
      temp("scores"),
    );
    expect(result.overall.monocytes).toMatchObject({
      score: 1,
      areaMm2: expect.closeTo(0.12 * 0.096, 6),
    });
    expect(readJsonFile(temp("scores/metrics.json"))["inflammatory-cells"]).toMatchObject({
      froc_score: 1,
      "presicion_threshold=0_4": 1,
    });
    expect(
      readJsonFile(temp("scores/monkey-evaluation-details.json")).per_slide.B_1.lymphocytes
        .froc_score_slide,
    ).toBe(1);
    expect(readFileSync(temp("scores/froc.svg"), "utf8")).toContain("monocytes");

    cpSync(temp("found/B_1"), temp("jobs/7/output"), { recursive: true });
    const outputs = readdirSync(temp("found/B_1")).map((name) => ({
      interface: { slug: name.slice(0, -5), relative_path: name },
    }));
    const inputs = [
      { interface: { slug: "kidney-transplant-biopsy" }, image: { name: "B_1_PAS_CPG.tif" } },
    ];
    temp.write("jobs/predictions.json", JSON.stringify([{ pk: "7", inputs, outputs }]));
    expect(await evaluateCells(temp("jobs"), temp("truth"), { mpp: 0.25 })).toEqual(result);
  });

  test("names a truth in the wrong unit, which convert mends", async () => {
    await expect(evaluateCells(temp("found"), temp("truth"), { unit: "px" })).rejects.toThrow(
      /seems to be in millimetres/,
    );
    const truth = readJsonFile(temp("truth/B_1_monocytes.json"));
    const points = truth.points.map(({ point }) => ({ point: point.map((at) => 4000 * at) }));
    mkdirSync(temp("in-px"));
    const inPixels = temp.write(
      "in-px/B_1_monocytes.json",
      JSON.stringify({ points, area_rois: truth.area_rois }),
    );
    await expect(evaluateCells(temp("found"), temp("in-px"))).rejects.toThrow(
      /seems to be in pixels/,
    );
    expect(
      (await json("eval", temp("found"), temp("in-px"), "--unit", "px", "--mpp", 0.25)).overall
        .monocytes.score,
    ).toBe(1);
    await convertCells(inPixels, temp("mended.json"), { to: "mm", mpp: 0.25 });
    expect(readJsonFile(temp("mended.json")).points).toEqual(
      truth.points.map(({ point }) => ({ point })),
    );
  });
});

test("points become dots above the cut-off, boxes, and dots with other", async () => {
  const points = [0.9, 0.2].map((probability, i) => ({
    point: [1 + i, 1, CHALLENGE_MPP],
    probability,
  }));
  const input = temp.write("points.json", JSON.stringify({ name: "lymphocytes", points }));
  const convert = async (from, to, ...flags) => {
    await json("convert", from, "--to", to, "--mpp", 0.5, "-o", temp(`${to}.xml`), ...flags);
    return (await readAsap(temp(`${to}.xml`))).map(({ type, group, points }) => [
      type,
      group,
      points[0],
    ]);
  };
  expect(await convert(input, "dots", "--threshold", 0.5)).toEqual([
    ["Dot", "lymphocytes", [2000, 2000]],
  ]);
  expect(await convert(temp("dots.xml"), "boxes")).toEqual([
    ["Rectangle", "lymphocytes", [1991, 1991]],
  ]);
  const found = temp.write(
    "cells.json",
    JSON.stringify({ cells: [{ centroid: [2014, 2000] }, { centroid: [2016, 2000] }] }),
  );
  expect((await convert(temp("dots.xml"), "other", "--nuclei", found)).slice(1)).toEqual([
    ["Dot", "other", [2016, 2000]],
  ]);
});
