// `npm run bench [names]`: our speed beside the peer's. See docs/benchmarks.md.

import { cpus } from "node:os";
import type { Point } from "../src/core/geometry.ts";
import { Random } from "../src/core/random.ts";
import { catalogueSpeed } from "./catalogue-speed.ts";
import { clusterSpeed } from "./cluster-speed.ts";
import { convertSpeed } from "./convert-speed.ts";
import { focusSpeed } from "./focus-speed.ts";
import { formats, projection } from "./format-speed.ts";
import { mil } from "./mil-speed.ts";
import { features, inference, nuclei, training } from "./network-speed.ts";
import { search } from "./search-speed.ts";
import { segmentSpeed } from "./segment-speed.ts";
import { stainSpeed } from "./stain-speed.ts";
import {
  cachePath,
  HEADER,
  measure,
  mosaicSlide,
  ours,
  peer,
  printTable,
  runChosen,
  takeTurns,
  verdict,
} from "./workspace.ts";

const WORKLOADS = "workloads.ts";
const CLASSICAL = ["--nuclei-method", "classical"];

function reading(): void {
  const side = 30_000;
  const slide = mosaicSlide(side);
  const random = new Random(1);
  const across = Math.floor(side / 256);
  const scattered = Array.from(
    { length: 6000 },
    (): Point => [random.integer(side - 256), random.integer(side - 256)],
  );
  const grid = Array.from(
    { length: across ** 2 },
    (_, i): Point => [256 * (i % across), 256 * Math.floor(i / across)],
  );
  const cases = [
    { name: "Random 256 px reads", workload: "read", corners: scattered, target: 2.5 },
    { name: "256 px reads in grid order", workload: "read", corners: grid, target: 4 },
    { name: "Deep Zoom tiles", workload: "serve", corners: grid, target: 5 },
  ];
  const rows = cases.map(({ name, workload, corners, target }) => {
    const sides = [
      () => measure(ours(WORKLOADS, slide, workload), corners, workload === "serve" ? "1" : "0"),
      () => measure(peer("read_slide.py", slide, workload), corners),
    ];
    const [mine, theirs] = takeTurns(sides, (run) => run()).map(
      ({ seconds }) => corners.length / seconds,
    );
    const ratio = mine / theirs;
    return [
      name,
      `${mine.toFixed(0)}/s`,
      `${theirs.toFixed(0)}/s`,
      ratio.toFixed(1),
      verdict(ratio >= target, `≥ ${target}`),
    ];
  });
  printTable(HEADER, rows);
}

function steps(): void {
  const slide = mosaicSlide(12_000);
  const results = [
    measure(ours(WORKLOADS, slide, "run", "1", ...CLASSICAL, "--skip", "features")),
    measure(peer("run_slide.py", slide, "0.499", cachePath("peer.geojsonl"))),
  ];
  const ratio = results[1].seconds / results[0].seconds;
  const times = results.map(({ seconds }) => `${seconds.toFixed(1)} s`);
  printTable(HEADER, [
    ["Tissue, QC and nuclei", ...times, ratio.toFixed(1), verdict(ratio >= 5, "≥ 5")],
    ["Nuclei found", ...results.map(({ nuclei }) => String(nuclei)), "", ""],
    [
      "Blur; residual",
      ...results.map(({ blur, residual }) => `${blur.toFixed(4)}; ${residual.toFixed(4)}`),
      "",
      "",
    ],
  ]);
}

function scale(): void {
  const side = 50_000;
  const [tenth, full] = [side / 10, side].map((rows) =>
    measure(ours(WORKLOADS, mosaicSlide(side, rows), "run", "2", ...CLASSICAL), null, "0,1"),
  );
  const growth = full.seconds / tenth.seconds;
  const each = (figure: string, digits: number): string[] =>
    [tenth, full].map((result) => result[figure].toFixed(digits));
  const peak = Math.max(tenth.gigabytes, full.gigabytes);
  printTable(
    ["50,000 × 50,000 pixels", "A tenth tissue", "All tissue", "Ratio", "Target"],
    [
      ["Tissue, mm²", ...each("tissueMm2", 0), (full.tissueMm2 / tenth.tissueMm2).toFixed(1), ""],
      ["Nuclei", ...each("nuclei", 0), "", ""],
      ["Seconds", ...each("seconds", 1), growth.toFixed(1), verdict(growth <= 11, "≤ 11")],
      ["Peak memory, GB", ...each("gigabytes", 2), "", verdict(peak < 1.5, "< 1.5")],
    ],
  );
}

console.log(`${cpus()[0].model}, Node ${process.version}\n`);
await runChosen({
  reading,
  formats,
  projection,
  steps,
  scale,
  training,
  inference,
  features,
  nuclei,
  search,
  mil,
  ...clusterSpeed,
  ...focusSpeed,
  ...segmentSpeed,
  ...stainSpeed,
  ...convertSpeed,
  ...catalogueSpeed,
});
