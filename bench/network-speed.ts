// The benchmarks of training, inference, features and nuclei.

import { execFileSync } from "node:child_process";
import { packagePath } from "../src/core/package.ts";
import { examplesOf } from "./labelled.ts";
import {
  cachePath,
  HEADER,
  measure,
  mosaicSlide,
  ours,
  peer,
  printTable,
  sharedPath,
  takeTurns,
  verdict,
} from "./workspace.ts";

const WORKLOADS = "network-workloads.ts";

interface Case {
  readonly label: string;
  readonly name: string;
  readonly steps: number;
}

const MIL = { label: "Attention MIL, 2000×1024", name: "mil", steps: 60 };
const U_NET = { label: "U-Net, 8 × 128²", name: "unet", steps: 60 };
const RESNET_18 = { label: "ResNet-18, 16 × 224²", name: "resnet18", steps: 5 };
const RESNET_50 = { label: "ResNet-50, 16 × 224²", name: "resnet50", steps: 3 };
const VIT = { label: "ViT-B/16, 16 × 224²", name: "vit_b_16", steps: 1 };

function compare(workload: "train" | "infer", cases: readonly Case[], target: number): void {
  const rows = cases.map(({ label, name, steps }) => {
    const theirs = peer("networks.py", name, workload, String(steps));
    const sides = [
      ours(WORKLOADS, workload, name, String(steps)),
      theirs,
      [...theirs, "channels-last"],
    ];
    const [mine, usual, channelsLast] = takeTurns(sides, (side) => measure(side)).map(
      ({ seconds }) => 1000 * seconds,
    );
    const ratio = mine / usual;
    const times = [mine, usual].map((time) => `${time.toFixed(0)} ms`);
    return [
      label,
      ...times,
      ratio.toFixed(2),
      verdict(ratio <= target, `≤ ${target}`),
      (mine / channelsLast).toFixed(2),
    ];
  });
  printTable([...HEADER, "Against channels-last"], rows);
}

export function training(): void {
  compare("train", [MIL, U_NET, RESNET_18], 1.3);
  const rows = [MIL, U_NET].map(({ label, name }) => {
    const { earlyMegabytes: early, lateMegabytes: late } = measure(
      ours(WORKLOADS, "train", name, "1000"),
    );
    return [
      label,
      `${early.toFixed(0)} MB`,
      `${late.toFixed(0)} MB`,
      (late / early).toFixed(2),
      verdict(late <= 1.1 * early, "≤ 1.1"),
    ];
  });
  printTable(["Peak memory in 1,000 steps", "First fifth", "Last fifth", "Ratio", "Target"], rows);
}

export function inference(): void {
  compare("infer", [RESNET_18, RESNET_50, U_NET, MIL, VIT], 0.7);
}

export function features(): void {
  const slide = mosaicSlide(12_000);
  const patches = cachePath("scratch/patches/mosaic-12000-12000.h5");
  const rate = (...encoder: string[]): { perSecond: number; count: number } => {
    const { seconds, patches: count } = measure(ours(WORKLOADS, "features", slide, ...encoder));
    return { perSecond: count / seconds, count };
  };
  const rows = ["resnet18", "resnet50_trunc"].flatMap((name) => {
    const [weights, int8] = [`${name}.pth`, `${name}.onnx`].map(cachePath);
    measure(peer("features.py", "save", name, weights));
    const calibration = sharedPath("labelled/nct-crc-sample/images");
    execFileSync(process.execPath, [
      packagePath("dist/cli/main.js"),
      "models",
      "export",
      "--encoder",
      name,
      "--weights",
      weights,
      "--int8",
      calibration,
      "-o",
      int8,
    ]);
    const mine = [rate(name, weights), rate(int8)];
    const theirs =
      mine[0].count /
      measure(peer("features.py", "run", name, weights, slide, patches, cachePath("peer"))).seconds;
    return mine.map(({ perSecond }, i) => {
      const ratio = perSecond / theirs;
      return [
        i === 0 ? name : `${name}, ours in int8`,
        `${perSecond.toFixed(1)}/s`,
        `${theirs.toFixed(1)}/s`,
        ratio.toFixed(1),
        verdict(ratio >= 2, "≥ 2"),
      ];
    });
  });
  printTable(HEADER, [
    ...rows,
    ["texture", `${rate("texture").perSecond.toFixed(0)}/s`, "", "", ""],
  ]);
}

export function nuclei(): void {
  const images = [...examplesOf("monuseg", "train"), ...examplesOf("monuseg", "val")].map(
    ({ image }) => image,
  );
  const sides = [ours(WORKLOADS, "nuclei"), peer("watershed.py")];
  const [mine, theirs] = takeTurns(sides, (side) => measure(side, images)).map(
    ({ seconds }) => (1000 * seconds) / images.length,
  );
  const ratio = theirs / mine;
  printTable(HEADER, [
    [
      "1000² pixels to instances",
      `${mine.toFixed(0)} ms`,
      `${theirs.toFixed(0)} ms`,
      ratio.toFixed(1),
      verdict(ratio >= 2, "≥ 2"),
    ],
  ]);
  const run = measure(ours("workloads.ts", mosaicSlide(12_000), "run", "2"), null, "0,1");
  printTable(
    ["A default run on two cores", "Tissue, mm²", "Nuclei", "Seconds", "Peak memory, GB"],
    [
      [
        "12,000² pixels at 0.5 µm",
        run.tissueMm2.toFixed(0),
        String(run.nuclei),
        run.seconds.toFixed(1),
        run.gigabytes.toFixed(2),
      ],
    ],
  );
}
