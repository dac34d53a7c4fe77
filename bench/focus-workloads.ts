// Our side of the benchmarks of focus, quality control and patches, on the built package.
// Usage: focus-workloads.ts focus GREY.npy | quality IMAGE | patches SLIDE COORDS.npy FOLDER

import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { range } from "../src/core/groups.ts";
import { mean, sum } from "../src/core/numbers.ts";
import { packagePath } from "../src/core/package.ts";
import type { Finding } from "../src/qc/check.ts";
import { peakMegabytes } from "./peak-memory.ts";

const built = <Module>(path: string): Promise<Module> =>
  import(pathToFileURL(packagePath(`dist/${path}`)).href);
const [workload, path, coords, folder] = process.argv.slice(2);
const input = JSON.parse(readFileSync(0, "utf8"));

/** Of every thread. */
function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

function timed<T>(work: () => T): [seconds: number, result: T] {
  const started = cpuSeconds();
  const result = work();
  return [cpuSeconds() - started, result];
}

async function focus(): Promise<object> {
  const { focusMap } = await built<typeof import("../src/index.ts")>("index.js");
  const bytes = readFileSync(path);
  const data = bytes.subarray(10 + bytes.readUInt16LE(8));
  const side = Math.sqrt(data.length);
  const run = (): [number, Float32Array] =>
    timed(() => focusMap({ data, width: side, height: side }, { radii: input }).density.data);
  const [seconds, density] = run();
  const megabytes = peakMegabytes();
  return { seconds, megabytes, again: run()[0], density: mean(density) };
}

async function quality(): Promise<object> {
  const qc = await built<typeof import("../src/qc/index.ts")>("qc/index.js");
  const { readImage } =
    await built<typeof import("../src/sources/image-files.ts")>("sources/image-files.js");
  const { recycling } = await built<typeof import("../src/core/buffers.ts")>("core/buffers.js");
  const image = await readImage(path);
  const count = (finding: Finding): number => qc.coverageOf(finding).flaggedPixels;
  const checks: Record<string, () => number> = {
    "Blur, PIQE": () => count(qc.findBlur(image, { mpp: 0.44 })),
    "Blur, Roberts": () => count(qc.findBlurByRoberts(image)),
    "Blur, Laplacian": () => count(qc.findBlurByLaplacian(image)),
    "Residual, one threshold": () => count(qc.findResidual(image)),
    "Residual, four limits": () => count(qc.findResidualByLimits(image)),
    Folds: () => count(qc.findFolds(image, { mpp: 1.76 })),
    "Tissue mask": () => {
      const mask = qc.otsuTissueMask(image, 1.76);
      return count({ examined: mask, flagged: mask });
    },
    Staining: () => sum(qc.compareStains(qc.dominantStains(image)).differences),
  };
  return Object.fromEntries(
    Object.entries(checks).flatMap(([name, check]) => {
      // As a study runs them, with the arrays of one tile reused for the next.
      const rounds = range(input).map(() => timed(() => recycling(check)));
      const [seconds, found] = rounds.sort(([a], [b]) => a - b)[input >> 1];
      return [
        [name, seconds],
        [`${name} found`, found],
      ];
    }),
  );
}

async function patches(): Promise<object> {
  const { writePatchFiles } = await built<typeof import("../src/index.ts")>("index.js");
  const started = cpuSeconds();
  const { failures } = await writePatchFiles([path], folder, { coords, workers: 1, mpp: 0.5 });
  if (failures.length > 0) throw new Error(failures[0].error);
  return { seconds: cpuSeconds() - started };
}

console.log(
  JSON.stringify(await { focus, quality, patches }[workload as "focus" | "quality" | "patches"]()),
);
