import { existsSync, readdirSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { writeStainCohort } from "../../bench/stain-cohort.ts";
import { crossValidateMil, predictMil, trainMil } from "../../src/study/mil.ts";
import { readCsv, temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { CLI, python, start } from "../support/programs.ts";

const temp = temporaryFolder();
const QUICK = { k: 2, maxEpochs: 1, threads: 1 };
let [csv, lines] = [];

async function mil(line) {
  const result = await start(process.execPath, [CLI, "mil", ...line.split(" ")], { cwd: temp() })
    .finished;
  expect(result.status, result.stderr).toBe(0);
  return result;
}

const edited = (name, edit) => temp.write(name, edit([...lines]).join("\n"));

beforeAll(async () => {
  csv = await writeStainCohort(temp("data"), { patients: 120, patches: 14 });
  lines = readFileSync(csv, "utf8").trim().split("\n");
  await mil("splits --task kidney-mtl --csv data/slides.csv --seed 1 --k 2");
});

test("splits keep patients together, in MANTA's three files and four fractions", () => {
  expect(readdirSync(temp("splits")).sort()).toEqual(
    [100, 25, 50, 75].map((share) => `kidney-mtl_${share}`),
  );
  const read = (name) => readCsv(temp("splits/kidney-mtl_100", name));
  const rows = read("splits_0.csv");
  expect(Object.keys(rows[0])).toEqual(["", "train", "val", "test"]);
  const patients = ["train", "val", "test"].map(
    (part) => new Set(rows.flatMap((row) => row[part].match(/^p\d+/) ?? [])),
  );
  expect(patients.map(({ size }) => size)).toEqual([84, 12, 24]);
  expect(new Set(patients.flatMap((part) => [...part])).size).toBe(120);
  expect(read("splits_0_bool.csv").filter((row) => row.test === "True")).toHaveLength(96);
  expect(read("splits_0_descriptor.csv")).toContainEqual({
    "": "no_cell_amr_mild_ifta",
    train: "28",
    val: "4",
    test: "8",
  });
});

describeWith(["python:torch", "python:sklearn", "python:h5py"], "MANTA's command lines", () => {
  test("train and evaluate; PyTorch gives the same from the checkpoint, and scikit-learn the same AUC", async () => {
    const common =
      "--drop_out --task kidney-mtl --csv data/slides.csv --data_root_dir data --model_type attention_mil --mtl --stain_level --fusion hierarchical_t";
    await mil(
      `train ${common} --early_stopping --lr 2e-4 --k 2 --k_end 1 --label_frac 0.25 --exp_code kidney --weighted_sample --bag_loss ce --log_data --patient_level --max_epochs 2`,
    );
    expect(readdirSync(temp("results/kidney_s1"))).toEqual(
      expect.arrayContaining([
        "0",
        "experiment_kidney.txt",
        "s_0_checkpoint.pt",
        "splits_0.csv",
        "summary_partial_0_1.csv",
      ]),
    );
    await mil(
      `eval ${common} --k 1 --models_exp_code kidney_s1 --save_exp_code all --results_dir results --calc_features --micro_average`,
    );
    const folder = temp("eval_results/EVAL_all");
    const oracle = python(
      `
import csv, h5py, torch
from mil_models import Model
from sklearn.metrics import roc_auc_score
rows = list(csv.DictReader(open(args[0] + "/fold_0.csv")))
model = Model("hierarchical_t", 16, 256, 256).eval()
model.load_state_dict(torch.load(args[1], weights_only=True))
bags = [torch.load(f"{args[2]}/{rows[0]['case_id']}_{stain}.pt")["features"] for stain in range(4)]
shares = np.array([[float(row[f"p{c}_task3"]) for c in range(3)] for row in rows])
print(json.dumps({
    "probability": model(bags, torch.ones(4, dtype=torch.bool))[2].softmax(0)[1].item(),
    "auc": np.mean([roc_auc_score([int(row["Y_task3"]) == c for row in rows], shares[:, c]) for c in range(3)]),
    "micro": roc_auc_score(np.eye(3)[[int(row["Y_task3"]) for row in rows]], shares, average="micro"),
    "names": list(h5py.File(args[0] + "/features.h5")["names"].asstr()),
}))`,
      folder,
      temp("results/kidney_s1/s_0_checkpoint.pt"),
      temp("data/features"),
    );
    const [rows, [summary]] = ["fold_0.csv", "summary.csv"].map((name) =>
      readCsv(`${folder}/${name}`),
    );
    expect(oracle.names).toEqual(rows.map((row) => row.case_id));
    expect(rows).toHaveLength(24);
    expect(Number(rows[0].p1_task3)).toBeCloseTo(oracle.probability, 4);
    expect(Number(summary.task3_test_auc)).toBeCloseTo(oracle.micro, 6);
    const [trained] = readCsv(temp("results/kidney_s1/summary_partial_0_1.csv"));
    expect(Number(trained.task3_test_auc)).toBeCloseTo(oracle.auc, 6);
    expect(trained.task1_test_auc).toBe(summary.task1_test_auc);
  });
});

test("the everyday form infers the tasks, masks a missing stain, learns, and predicts", async () => {
  const table = edited("gaps.csv", (all) => all.filter((line) => !line.includes(",p7_3,")));
  const { tasks, warnings, report } = await crossValidateMil(temp("data"), temp("model"), {
    ...QUICK,
    csv: table,
    fusion: "concat",
    maxEpochs: 12,
  });
  expect(tasks.map(({ column, classes }) => [column, classes.length])).toEqual([
    ["label_cell", 2],
    ["label_amr", 2],
    ["label_ifta", 3],
  ]);
  for (const { auc, intervals } of tasks) {
    expect(auc).toBeGreaterThan(0.8);
    expect(intervals.auc[0]).toBeLessThanOrEqual(auc);
  }
  expect(warnings).toEqual([
    expect.stringMatching(/PAS is missing, and masked, for 1 of 120 patients: p7/),
  ]);
  expect(readFileSync(report, "utf8")).toContain("PAS is missing");
  expect(readCsv(temp("model/predictions.csv"))).toHaveLength(120);
  const unlabelled = edited("new.csv", (all) =>
    all.slice(0, 9).map((line) => line.split(",").slice(0, 3).join()),
  );
  const rows = await predictMil(temp("model"), temp("data"), temp("new-predictions.csv"), {
    csv: unlabelled,
  });
  expect(rows.map((row) => row.case_id)).toEqual(["p0", "p1"]);
});

describe("before any training, it names", () => {
  async function expectRefusal(options, message) {
    const given = {
      ...QUICK,
      task: "kidney-mtl",
      csv,
      dataRootDir: temp("data"),
      splitDir: temp("splits/kidney-mtl_100"),
      resultsDir: temp("refused"),
      expCode: "x",
    };
    await expect(trainMil({ ...given, ...options })).rejects.toThrow(message);
    expect(existsSync(temp("refused/x_s1/0"))).toBe(false);
  }
  const withLine = (index, from, to) => ({
    csv: edited("edited.csv", (all) => all.with(index, all[index].replace(from, to))),
  });

  test("an unknown label", () => expectRefusal(withLine(1, "no_amr", "maybe"), /line 2.*maybe/));
  test("a patient's conflicting labels", () => expectRefusal(withLine(1, "no_amr", "amr"), /p0/));
  test("a missing feature file", () => {
    temp.write("splits_0.csv", ",train,val,test\n0,p0_0,p1_0,p2_0\n");
    return expectRefusal(
      { dataRootDir: temp("splits"), splitDir: temp(), k: 1 },
      /has no features of 3 of the 3 slides: p/,
    );
  });
  test("a mistyped folder", () => expectRefusal({ dataRootDir: temp("dat") }, "dat is no folder"));
  test("a patient in two splits", () => {
    temp.write("splits_0.csv", ",train,val,test\n0,p0_0,p1_0,p0_1\n");
    return expectRefusal({ splitDir: temp(), k: 1 }, /p0\b.*train.*test/);
  });
});
