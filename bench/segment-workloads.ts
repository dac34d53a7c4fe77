// Our side of the segmentation benchmarks. Usage: segment-workloads.ts MODEL SLIDE OUTPUT [float]

import { pathToFileURL } from "node:url";
import { tuneHeapForSweeps } from "../src/cli/heap.ts";
import { packagePath } from "../src/core/package.ts";
import type * as Segment from "../src/study/segment.ts";
import { peakMegabytes } from "./peak-memory.ts";

const { predictTissue }: typeof Segment = await import(
  pathToFileURL(packagePath("dist/study/segment.js")).href
);
const [model, slide, output, precision] = process.argv.slice(2);
// As the command does.
tuneHeapForSweeps();
const started = performance.now();
const {
  results: [result],
} = await predictTissue(model, [slide], output, {
  mpp: 0.5,
  threads: 1,
  float: precision === "float",
});
if ("error" in result) throw new Error(result.error);
const seconds = (performance.now() - started) / 1000;
console.log(
  JSON.stringify({ seconds, megabytes: peakMegabytes(), pixels: result.areas[1].pixels }),
);
