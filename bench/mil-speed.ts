import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { Random } from "../src/core/random.ts";
import { writeTorchTensors } from "../src/formats/torch/write.ts";
import { writeStainCohort } from "./stain-cohort.ts";
import {
  cachePath,
  HEADER,
  measure,
  ours,
  peer,
  printTable,
  takeTurns,
  verdict,
} from "./workspace.ts";

const WORKLOADS = "mil-workloads.ts";
const WIDTH = 1024;
const LARGE_BAG = 100_000;

async function largeBag(): Promise<string> {
  const folder = cachePath("mil-large");
  const path = join(folder, "large.pt");
  if (existsSync(path)) return folder;
  mkdirSync(folder, { recursive: true });
  const random = new Random(1);
  const data = new Float32Array(LARGE_BAG * WIDTH).map(() => random.uniform());
  await writeTorchTensors(path, new Map([["features", { data, shape: [LARGE_BAG, WIDTH] }]]));
  return folder;
}

export async function mil(): Promise<void> {
  const folder = cachePath("mil-cohort");
  if (!existsSync(join(folder, "slides.csv")))
    await writeStainCohort(folder, { patients: 12, patches: 500, width: WIDTH });
  const rows = ["shared_dropout", "concat", "tensor", "hierarchical_t"].map((kind) => {
    const sides = [ours(WORKLOADS, "epoch", folder, kind), peer("mil_epoch.py", folder, kind)];
    const times = takeTurns(sides, (side) => measure(side)).map(({ seconds }) => seconds);
    const ratio = times[0] / times[1];
    return [
      `Epoch, ${kind}`,
      ...times.map((time) => `${time.toFixed(2)} s`),
      ratio.toFixed(2),
      verdict(ratio <= 1.3, "≤ 1.3"),
    ];
  });
  const { seconds, megabytes } = measure(
    ours(WORKLOADS, "predict", await largeBag(), join(folder, "shared_dropout.pt")),
  );
  printTable(HEADER, [
    ...rows,
    [
      "A bag of 100,000 patches",
      `${seconds.toFixed(1)} s, ${megabytes.toFixed(0)} MB`,
      "",
      "",
      verdict(megabytes < 2000, "< 2 GB"),
    ],
  ]);
}
