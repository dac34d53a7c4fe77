// Our side of the benchmarks of networks, in a process of its own.
// Usage: network-workloads.ts train|infer NAME STEPS, features SLIDE ENCODER [WEIGHTS], or nuclei.

import { readFileSync, rmSync } from "node:fs";
import { packagePath } from "../src/core/package.ts";
import { Random } from "../src/core/random.ts";
import { countOf, type Tensor } from "../src/core/tensor.ts";
import * as nn from "../src/nn/index.ts";
import { Scope } from "../src/nn/scope.ts";
import { drawWeights } from "../src/nn/weights.ts";
import { withSegmenter } from "../src/nuclei/segmenter.ts";
import { readImage } from "../src/sources/image-files.ts";
import { runStudy } from "../src/study/run.ts";
import { readStudy } from "../src/study/study.ts";
import { NETWORKS } from "./networks.ts";
import type { Measurement } from "./workspace.ts";

const WARM_UP = 2;
const FOLDER = packagePath(".cache/bench/scratch");
const CPU = { device: "cpu", threads: 1 } as const;

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

function noise(shape: readonly number[]): Tensor {
  const random = new Random(1);
  return { data: new Float32Array(countOf(shape)).map(() => random.normal()), shape };
}

/** Through the whole trainer, less the checkpoint at its end. */
async function train(name: string, count: string): Promise<Measurement> {
  const { model, batchSize, input, labels, optimiser } = NETWORKS[name];
  const task: nn.Task<"x" | "y"> = {
    inputs: { x: { shape: input }, y: { shape: labels, type: "uint8" } },
    step({ x, y }, scope, minimise) {
      const loss = nn.crossEntropy(model(x, scope), y);
      minimise(loss, optimiser);
      return { loss };
    },
  };
  const x = noise(input);
  const example: nn.Dataset["example"] = (_, random) => ({
    x,
    y: { data: random.bits(countOf(labels), 0.5), shape: labels },
  });
  const times: number[] = [];
  const megabytes: number[] = [];
  const steps = WARM_UP + Number(count) + 1;
  const onProgress = (): void => {
    times.push(cpuSeconds());
    megabytes.push(process.memoryUsage.rss() / 1e6);
  };
  const data = { size: steps * batchSize, example };
  await nn.train(task, {
    ...CPU,
    folder: FOLDER,
    data,
    batchSize,
    steps,
    checkpointSeconds: Infinity,
    onProgress,
  });
  const fifth = Math.ceil(steps / 5);
  return {
    seconds: (times[steps - 2] - times[WARM_UP - 1]) / Number(count),
    earlyMegabytes: Math.max(...megabytes.slice(0, fifth)),
    lateMegabytes: Math.max(...megabytes.slice(-fifth, -1)),
  };
}

async function infer(name: string, count: string): Promise<Measurement> {
  const { model, batchSize, input } = NETWORKS[name];
  const scope = Scope.create("inference");
  model(scope.graph.input("x", { shape: [1, ...input] }), scope);
  const network: nn.Network<"x"> = {
    inputs: { x: { shape: input } },
    forward: ({ x }, scope) => ({ y: model(x, scope) }),
  };
  const program = await nn.loadNetwork(
    network,
    { source: name, tensors: drawWeights(scope.variables, 1) },
    CPU,
  );
  const x = noise([batchSize, ...input]);
  for (let i = 0; i < WARM_UP; i++) await program.run({ x });
  const started = cpuSeconds();
  for (let i = 0; i < Number(count); i++) await program.run({ x });
  return { seconds: (cpuSeconds() - started) / Number(count) };
}

/** A run that has only its features left to do, loading the encoder included. */
async function features(slide: string, encoder: string, weights?: string): Promise<Measurement> {
  await runStudy([slide], FOLDER, { workers: 1, skip: ["nuclei", "features"] });
  const started = performance.now();
  await runStudy([slide], FOLDER, { ...CPU, workers: 1, skip: ["nuclei"], encoder, weights });
  const [{ patches, error }] = await readStudy(FOLDER);
  if (error) throw new Error(error);
  return { seconds: (performance.now() - started) / 1000, patches: Number(patches) };
}

/** Takes a list of images on standard input. */
async function nuclei(): Promise<Measurement> {
  const images = await Promise.all(
    (JSON.parse(readFileSync(0, "utf8")) as string[]).map(readImage),
  );
  return withSegmenter(CPU, async ({ segment }) => {
    await segment(images[0], { mpp: 0.25 });
    const started = performance.now();
    for (const image of images) await segment(image, { mpp: 0.25 });
    return { seconds: (performance.now() - started) / 1000 };
  });
}

const WORKLOADS: Readonly<Record<string, (...args: string[]) => Promise<Measurement>>> = {
  train,
  infer,
  features,
  nuclei,
};
const [workload, ...args] = process.argv.slice(2);
rmSync(FOLDER, { recursive: true, force: true });
console.log(JSON.stringify(await WORKLOADS[workload](...args)));
