import { mkdirSync, readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { groupBy, range } from "../../src/core/groups.ts";
import { Random } from "../../src/core/random.ts";
import { encodeHdf5 } from "../../src/formats/hdf5.ts";
import { readCohort } from "../../src/mil/cohort.ts";
import { chooseSamples } from "../../src/mil/patch-samples.ts";
import { writeMilSplits } from "../../src/mil/splits.ts";
import { crossValidateMil, evaluateMil, predictMil, trainMil } from "../../src/study/mil.ts";
import { readCsv, temporaryFolder } from "../support/files.ts";
import { useHttp } from "../support/http.ts";

const temp = temporaryFolder();
const http = useHttp(temp);
const QUICK = { threads: 1, modelSize: "tiny" };
const table = (name, ...lines) => temp.write(name, lines.flat().join("\n"));
// Each synthetic patient has a benign slide and a malignant one.
const SLIDES = range(12).map((i) => ({
  id: `s${i}`,
  patient: `p${i >> 1}`,
  label: ["benign", "malignant"][i % 2],
}));

beforeAll(async () => {
  const random = new Random(1);
  mkdirSync(temp("data/h5_files"), { recursive: true });
  for (const [i, { id }] of SLIDES.entries()) {
    const data = new Float32Array(5 * 4).map(() => random.normal(i % 2 ? 2 : -2));
    const features = { data, shape: [5, 4], attributes: {} };
    const coords = { data: new Int32Array(10), shape: [5, 2], attributes: {} };
    temp.write(`data/h5_files/${id}.h5`, await encodeHdf5({ coords, features }));
  }
  const rows = SLIDES.map(({ id, patient, label }) => `${id},${patient},${label}`);
  table("slides.csv", "slide_id,case_id,label", rows);
});

test("a held-out test set is the same in every draw, and the others are drawn anew", async () => {
  const rows = range(80).map((i) => `s${i},p${i >> 1},${(i >> 1) % 2}`);
  const csv = table("many.csv", "slide_id,case_id,label", rows);
  const distinct = async (holdOutTest) => {
    const { folders } = await writeMilSplits({ csv, k: 3, holdOutTest, output: temp("draws") });
    const draws = folders.flatMap((folder) =>
      range(3).map((i) => readCsv(`${folder}/splits_${i}.csv`)),
    );
    return ["test", "val"].map(
      (part) => new Set(draws.map((draw) => draw.map((row) => row[part]).join(""))).size,
    );
  };
  expect(await distinct(true)).toEqual([1, 3]);
  expect(await distinct(false)).toEqual([3, 3]);
});

test("bags of single slides learn from HDF5 by SGD, keep a patient in one fold, and predict over HTTP", async () => {
  const options = { ...QUICK, csv: temp("slides.csv"), k: 2, opt: "sgd", lr: 0.02, maxEpochs: 3 };
  await expect(crossValidateMil(temp("data"), temp("model"), options)).rejects.toThrow(
    /slides of p0 differ in label.*--no-patient-level/,
  );
  const { tasks } = await crossValidateMil(temp("data"), temp("model"), {
    ...options,
    patientLevel: false,
  });
  expect(tasks).toMatchObject([{ cases: 12, accuracy: 1 }]);
  const rows = readCsv(temp("model/predictions.csv"));
  for (const own of groupBy(rows, (row) => row.case_id).values())
    expect(own.map(({ fold }) => fold)).toEqual([own[0].fold, own[0].fold]);

  const local = await predictMil(temp("model"), temp("data"), temp("local.csv"));
  expect(local.map((row) => [row.slide_id, row.label_predicted]).sort()).toEqual(
    SLIDES.map(({ id, label }) => [id, label]).sort(),
  );
  const remote = await predictMil(temp("model"), http.urlOf("data"), temp("remote.csv"), {
    csv: http.urlOf("slides.csv"),
  });
  expect(remote[1].label_p_malignant).toBe(local[1].label_p_malignant);
  await expect(predictMil(temp("model"), http.urlOf("data"), temp("never.csv"))).rejects.toThrow(
    /cannot be listed.*--csv/,
  );
});

test("early stopping ends after epoch 51, and restores the best weights", async () => {
  // The validation slides have the opposite labels, so the first epoch is the best.
  const csv = table("flipped.csv", "slide_id,label", "s0,a", "s1,b", "s2,b", "s3,a", "s5,b");
  table("splits_0.csv", ",train,val,test", "0,s0,s2,s5", "1,s1,s3,");
  const common = { ...QUICK, csv, k: 1, dataRootDir: temp("data"), resultsDir: temp("results") };
  let share = 0;
  const onProgress = (done) => {
    share = done;
  };
  const train = (expCode, options) =>
    trainMil({ ...common, splitDir: temp(), expCode, ...options });
  await train("stopped", { earlyStopping: true, maxEpochs: 100, onProgress });
  expect(share).toBeCloseTo(0.52, 6);
  await train("once", { maxEpochs: 1 });
  const [stopped, once] = ["stopped", "once"].map((name) =>
    readFileSync(temp(`results/${name}_s1/s_0_checkpoint.pt`)),
  );
  expect(stopped.equals(once)).toBe(true);

  const warnings = [];
  await evaluateMil({
    ...common,
    csv: table("unlabelled.csv", "slide_id", "s0"),
    modelsExpCode: "once_s1",
    split: "all",
    evalDir: temp("eval"),
    onWarning: (warning) => warnings.push(warning),
  });
  expect(warnings).toEqual([expect.stringMatching(/gives no label, so that task has no scores/)]);
});

test("sampled patches whose ranks tie go by their scores", () => {
  const ranked = { scores: [7, 9, 8, 1], percentiles: [1, 1, 1, 0] };
  expect(chooseSamples("topk", range(4), ranked, { k: 2 })).toEqual([1, 2]);
});

test("a stray spelling makes no new class, stain or patient", async () => {
  const csv = table(
    "typed.csv",
    "slide_id,case_id,stain,label",
    "a,case 1,PAS,low grade",
    "b,case\u00a01,H&E,Low\u00a0grade.",
    "c,case 1,ＰＡＳ,low grade",
    "d,case 2,PAS,high\u200b",
    "e,case 2,H&E,high",
  );
  const { tasks, stains, slides } = await readCohort({ csv });
  expect([tasks[0].classes, stains]).toEqual([
    ["high", "low grade"],
    ["H&E", "PAS"],
  ]);
  expect(slides.map(({ patient, labels }) => `${patient}: ${labels}`)).toEqual([
    ...Array(3).fill("case 1: 1"),
    ...Array(2).fill("case 2: 0"),
  ]);
});
