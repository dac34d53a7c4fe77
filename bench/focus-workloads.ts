// Our side of the benchmarks of focus, quality control and patches, on the built package.
// Usage: focus-workloads.ts focus GREY.npy | quality IMAGE | patches SLIDE COORDS.npy FOLDER

import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { tuneHeapForSweeps } from "../src/cli/heap.ts";
import { range } from "../src/core/groups.ts";
import { mean, sum } from "../src/core/numbers.ts";
import { packagePath } from "../src/core/package.ts";
import type { Mask } from "../src/core/raster.ts";
import { countSet } from "../src/imaging/masks.ts";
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
  function run(): [seconds: number, density: number] {
    const [seconds, { density }] = timed(() =>
      focusMap({ data, width: side, height: side }, { radii: input }),
    );
    return [seconds, mean(density.data)];
  }
  const [seconds, density] = run();
  const megabytes = peakMegabytes();
  // Like the peer, the second call starts with the first one's maps freed.
  for (const _ of range(2)) globalThis.gc?.();
  return { seconds, megabytes, again: run()[0], density };
}

async function quality(): Promise<object> {
  const qc = await built<typeof import("../src/qc/index.ts")>("qc/index.js");
  const { readImage } =
    await built<typeof import("../src/sources/image-files.ts")>("sources/image-files.js");
  const { recycling } = await built<typeof import("../src/core/buffers.ts")>("core/buffers.js");
  const image = await readImage(path);
  const checks: Record<string, () => Mask | number> = {
    "Blur, PIQE": () => qc.findBlur(image, { mpp: 0.44 }).flagged,
    "Blur, Roberts": () => qc.findBlurByRoberts(image).flagged,
    "Blur, Laplacian": () => qc.findBlurByLaplacian(image).flagged,
    "Residual, one threshold": () => qc.findResidual(image).flagged,
    "Residual, four limits": () => qc.findResidualByLimits(image).flagged,
    Folds: () => qc.findFolds(image, { mpp: 1.76 }).flagged,
    "Tissue mask": () => qc.otsuTissueMask(image, 1.76),
    Staining: () => sum(qc.compareStains(qc.dominantStains(image)).differences),
  };
  const runOnce = (check: () => Mask | number): [number, number] => {
    const [seconds, found] = timed(check);
    return [seconds, typeof found === "number" ? found : countSet(found)];
  };
  return Object.fromEntries(
    Object.entries(checks).flatMap(([name, check]) => {
      // As a study runs them, with the arrays of one tile reused for the next.
      const rounds = range(input).map(() => recycling(() => runOnce(check)));
      const [seconds, found] = rounds.sort(([a], [b]) => a - b)[input >> 1];
      return [
        [name, seconds],
        [`${name} found`, found],
      ];
    }),
  );
}

async function patches(): Promise<object> {
  // As the command does.
  tuneHeapForSweeps();
  const { writePatchFiles } = await built<typeof import("../src/index.ts")>("index.js");
  const started = cpuSeconds();
  const { failures } = await writePatchFiles([path], folder, {
    coords,
    workers: 1,
    mpp: 0.5,
    ...input,
  });
  if (failures.length > 0) throw new Error(failures[0].error);
  return { seconds: cpuSeconds() - started };
}

console.log(
  JSON.stringify(await { focus, quality, patches }[workload as "focus" | "quality" | "patches"]()),
);
