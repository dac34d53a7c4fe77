import { mkdirSync, readdirSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { Random } from "../../src/core/random.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { encodeNpy } from "../../src/formats/npy.ts";
import { crossValidateMultimodal } from "../../src/multimodal/cross-validate.ts";
import { readRecord } from "../../src/multimodal/records.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { noise } from "../support/images.ts";
import { describeWith, shared } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";
import { useS3 } from "../support/s3.ts";

const temp = temporaryFolder();
const s3 = useS3(temp);
const PATIENTS = range(45);
const labelOf = (id) => Number(id % 3 === 0);

async function multimodal(...args) {
  const result = await histoloom("multimodal", ...args);
  expect(result.status, result.stderr).toBe(0);
  return result;
}

// A synthetic cohort in CHIMERA's layout, with a copy on disk for the oracle.
beforeAll(async () => {
  const random = new Random(1);
  const put = (folder, name, bytes) =>
    temp.write(name, bytes) && s3.put(`${folder}/${name}`, bytes);
  for (const id of PATIENTS) {
    const label = labelOf(id);
    const record = {
      age: id % 7 === 0 ? "x" : random.normal(60 + 4 * label, 6),
      stage: ["2a", "2c", "3b"][random.integer(2) + label],
      BCR: [label, `${label}`, `${label}.0`][random.integer(3)],
      "time_to_follow-up/BCR": random.uniform(5, 60),
      ...(label && { BCR_PSA: 0.3 }),
    };
    await put("clinical", `${id}.json`, JSON.stringify(record));
    for (const slide of range(id === 4 ? 0 : 1 + (id % 2))) {
      const data = new Float32Array(30).map(() => random.normal(0.2 * label));
      await put("wsi", `${id}_${slide}.npy`, encodeNpy({ data, shape: [5, 6] }));
    }
  }
  await s3.put("wsi/stray.npy", "");
  const { stderr } = await multimodal(
    "manifest",
    "--clinical-prefix",
    "s3://lab/clinical/",
    "--wsi-feat-prefix",
    "s3://lab/wsi/",
    "--output",
    temp("manifest.csv"),
  );
  expect(stderr).toMatch(/Without path_wsi_feat: 4\n.*stray/);
  await multimodal("cv", "--manifest", temp("manifest.csv"), "-o", temp("results"));
}, 120_000);

test("the manifest gives each patient their own files, and outcomes are no predictors", () => {
  expect(readCsv(temp("manifest.csv")).find((row) => row.patient_id === "1")).toMatchObject({
    label: "0",
    path_wsi_feat: "s3://lab/wsi/1_0.npy;s3://lab/wsi/1_1.npy",
  });
  expect(readJsonFile(temp("results/metrics.json"))).toMatchObject({
    predictors: { numeric: ["age"], categorical: ["stage"] },
    modalities: { clinical: { patients: 45 }, wsi: { patients: 44 } },
    peakDiskBytes: 0,
  });
});

describeWith(["python:sklearn"], "scikit-learn", () => {
  test("gives the same probabilities and metrics on the same folds, within 1e-3", () => {
    const expected = python(
      `
import csv, glob
from sklearn import metrics
from sklearn.compose import make_column_transformer
from sklearn.impute import MissingIndicator, SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
rows = list(csv.DictReader(open(args[0] + "/results/predictions.csv")))
def values(id):
    record, slides = json.load(open(f"{args[0]}/{id}.json")), glob.glob(f"{args[0]}/{id}_*.npy")
    pooled = np.mean([np.load(path).mean(0) for path in slides], 0) if slides else [np.nan] * 6
    return [np.nan if record["age"] == "x" else record["age"], ["2a", "2c", "3b"].index(record["stage"]), *pooled]
x = np.array([values(row["patient_id"]) for row in rows])
y, folds = (np.array([int(row[key]) for row in rows]) for key in ("label", "fold"))
scaled = lambda strategy: make_pipeline(SimpleImputer(strategy=strategy), StandardScaler())
columns = make_column_transformer((scaled("median"), [0]), (OneHotEncoder(handle_unknown="ignore"), [1]), (scaled("mean"), slice(2, 8)), (MissingIndicator(features="all"), [2]))
model = make_pipeline(columns, LogisticRegression(class_weight="balanced", tol=1e-8, max_iter=1000))
shares, figures = np.zeros(len(y)), []
for held in (folds == fold for fold in range(5)):
    shares[held] = own = model.fit(x[~held], y[~held]).predict_proba(x[held])[:, 1]
    figures.append([metrics.roc_auc_score(y[held], own), metrics.average_precision_score(y[held], own), metrics.balanced_accuracy_score(y[held], own >= 0.5), metrics.f1_score(y[held], own >= 0.5)])
print(json.dumps([shares.tolist(), *figures, np.mean(figures, 0).tolist(), np.std(figures, 0).tolist()]))`,
      temp(),
    );
    const { folds, mean, std } = readJsonFile(temp("results/metrics.json"));
    const ours = [
      ...readCsv(temp("results/predictions.csv")).map((row) => Number(row.probability)),
      ...[...folds, mean, std].flatMap(({ auroc, auprc, balanced_accuracy, f1 }) => [
        auroc,
        auprc,
        balanced_accuracy,
        f1,
      ]),
    ];
    expect(ours).toEqual(expected.flat().map((value) => expect.closeTo(value, 3)));
  });
});

test("the saved model predicts, through a dropped connection", async () => {
  s3.drops = 2;
  await multimodal(
    "predict",
    temp("results"),
    "--manifest",
    temp("manifest.csv"),
    "-o",
    temp("new.csv"),
  );
  const rows = readCsv(temp("new.csv"));
  expect(
    rows.filter((row) => Math.round(row.probability) === labelOf(row.patient_id)).length,
  ).toBeGreaterThan(33);
});

test("a column that gives the outcome away is warned of; an unreadable file stops the run, or is skipped", async () => {
  const rows = PATIENTS.map(
    (id) => `${id},${labelOf(id)},${labelOf(id) ? 2 + id : ""},${id}_0.npy`,
  );
  const manifest = temp.write(
    "leaky.csv",
    ["patient_id,label,salvage_dose,path_wsi_feat", ...rows].join("\n"),
  );
  await expect(crossValidateMultimodal(temp("leaky"), { manifest })).rejects.toThrow(
    /patient 4: .*4_0\.npy/,
  );
  const { warnings, skipped } = await crossValidateMultimodal(temp("leaky"), {
    manifest,
    skipUnreadable: true,
  });
  expect(warnings[0]).toContain("salvage_dose");
  expect(skipped).toMatchObject([{ patient: "4" }]);
  await expect(crossValidateMultimodal(temp("leaky"), { manifest, folds: 16 })).rejects.toThrow(
    "16 folds need",
  );
});

test("raw slides and volumes are streamed within the cache's limit, by a configuration", async () => {
  const header = "NDims = 3\nDimSize = 8 8 8\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n";
  const rows = [];
  let total = 0;
  for (const id of range(24)) {
    const slide = await encodeImage(noise(300, 300, 3, id + 1), "tiff", { quality: 80 });
    const voxels = noise(8, 64, 1, id + 1).data.map((level) => level >> labelOf(id));
    total += slide.length;
    rows.push(
      [
        id,
        labelOf(id),
        await s3.put(`raw/${id}.tif`, slide),
        await s3.put(`raw/${id}.mha`, Buffer.concat([Buffer.from(header), voxels])),
      ].join(),
    );
  }
  await s3.put("raw.csv", ["patient_id,label,path_wsi,path_mri", ...rows].join("\n"));
  mkdirSync(temp("cache"));
  const limit = Math.floor(total / 10);
  const config = temp.write(
    "config.yaml",
    `s3: {bucket: lab, manifest: raw.csv}\nruntime: {cache_max_bytes: ${limit}, tmp_dir: ${temp("cache")}}\nmodel: {pca: 3, colour: red}`,
  );
  const { peakDiskBytes, modalities, warnings } = await crossValidateMultimodal(temp("raw"), {
    config,
    folds: 3,
  });
  expect(peakDiskBytes).toBeGreaterThan(0);
  expect(peakDiskBytes).toBeLessThanOrEqual(limit);
  expect(readdirSync(temp("cache"))).toEqual([]);
  expect(modalities.mri.mean.auroc).toBe(1);
  expect(warnings).toEqual([expect.stringContaining("model.colour")]);
});

describeWith(["../shared"], "CHIMERA's own record", () => {
  test("has numbers for its numeric strings", async () => {
    const record = await readRecord(shared("labelled/chimera-format/prostate.json"));
    expect(Object.fromEntries(record)).toMatchObject({
      bcr: 1,
      primary_gleason: 3,
      positive_lymph_nodes: 1,
    });
  });
});
