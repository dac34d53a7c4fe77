// Inference, a part of a bag at a time, so that memory does not follow the number of patches.

import { range } from "../core/groups.ts";
import { rowsOf, stackRows, type Tensor } from "../core/tensor.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import type { Value } from "../nn/graph.ts";
import { softmax } from "../nn/ops/activations.ts";
import { compile } from "../nn/program.ts";
import { Scope } from "../nn/scope.ts";
import type { Tensors } from "../nn/session.ts";
import { pickWeights, type Weights } from "../nn/weights.ts";
import type { Architecture } from "./architecture.ts";
import { poolBag } from "./attention.ts";
import { classifyPooled } from "./fusion.ts";

const PATCHES_AT_ONCE = 4096;

/** Some patches, pooled. Each list has an item for each task. */
export interface Summary {
  readonly vectors: readonly Float32Array[];
  readonly mass: readonly number[];
}

export interface Verdict {
  readonly logits: Float32Array;
  readonly probabilities: Float32Array;
  readonly features: Float32Array;
  readonly shares?: Float32Array;
}

/** One set of weights, ready to use. */
export interface Model {
  /** With each patch's attention before the softmax, for each task. */
  pool(
    features: Tensor,
    branch: number,
  ): Promise<Summary & { readonly scores: readonly Float32Array[] }>;
  /** @param branches Undefined where a stain is missing. */
  classify(branches: readonly (Summary | undefined)[]): Promise<Verdict[]>;
}

/** The graphs of an architecture. They take their weights with each run, and so serve every fold and epoch. */
export interface Predictor {
  readonly architecture: Architecture;
  using(weights: Weights): Model;
  close(): Promise<void>;
}

/** What pooling all their patches at once would give. */
export function joinSummaries(parts: readonly Summary[]): Summary {
  const joined = parts[0].mass.map((_, task) => {
    const top = parts.reduce((largest, { mass }) => Math.max(largest, mass[task]), -Infinity);
    const weights = parts.map(({ mass }) => Math.exp(mass[task] - top));
    const total = weights.reduce((a, b) => a + b);
    const vector = parts[0].vectors[task].map(
      (__, j) =>
        parts.reduce((value, { vectors }, i) => value + weights[i] * vectors[task][j], 0) / total,
    );
    return { vector, mass: top + Math.log(total) };
  });
  return { vectors: joined.map(({ vector }) => vector), mass: joined.map(({ mass }) => mass) };
}

export async function openPredictor(
  architecture: Architecture,
  options: DeviceOptions = {},
): Promise<Predictor> {
  const {
    inputWidth,
    width,
    branches: count,
    classes: { length: tasks },
  } = architecture;
  const scope = Scope.create("inference");
  const input = (name: string, ...shape: (number | string)[]): Value =>
    scope.graph.input(name, { shape: [1, ...shape] });
  const bag = input("bag", "patches", inputWidth);
  const poolers = await Promise.all(
    range(count).map((branch) =>
      compile({ ...poolBag(bag, branch, architecture, scope) }, options),
    ),
  );
  const pooled = range(count).map((branch) => ({
    vectors: input(`vectors${branch}`, tasks, width),
    mass: input(`mass${branch}`, tasks, 1),
  }));
  const outputs = classifyPooled(pooled, input("present", count), architecture, scope).flatMap(
    (fused, task) =>
      Object.entries({ ...fused, probabilities: softmax(fused.logits) }).map(([name, value]) => [
        `${name}${task}`,
        value,
      ]),
  );
  const classifier = await compile(Object.fromEntries(outputs), options);

  async function pool(
    weights: Tensors,
    { data, shape: [patches] }: Tensor,
    branch: number,
  ): ReturnType<Model["pool"]> {
    const scores = range(tasks).map(() => new Float32Array(patches));
    const parts: Summary[] = [];
    for (let first = 0; first < patches; first += PATCHES_AT_ONCE) {
      const part = data.subarray(first * inputWidth, (first + PATCHES_AT_ONCE) * inputWidth);
      const result = await poolers[branch].run({
        ...weights,
        bag: { data: part, shape: [1, part.length / inputWidth, inputWidth] },
      });
      const byTask = (name: string): Float32Array[] =>
        rowsOf({ data: result[name].data as Float32Array, shape: result[name].shape.slice(1) });
      for (const [task, row] of byTask("scores").entries()) scores[task].set(row, first);
      parts.push({ vectors: byTask("vectors"), mass: byTask("mass").map(([mass]) => mass) });
    }
    return { ...joinSummaries(parts), scores };
  }

  async function classify(
    weights: Tensors,
    branches: readonly (Summary | undefined)[],
  ): Promise<Verdict[]> {
    const given = branches.flatMap((summary, branch) => [
      [
        `vectors${branch}`,
        {
          data: stackRows(summary?.vectors ?? range(tasks).map(() => []), width).data,
          shape: [1, tasks, width],
        },
      ],
      [
        `mass${branch}`,
        { data: new Float32Array(summary?.mass ?? range(tasks)), shape: [1, tasks, 1] },
      ],
    ]);
    const present = stackRows([branches.map((summary) => Number(summary !== undefined))], count);
    const result = await classifier.run({ ...weights, ...Object.fromEntries(given), present });
    return range(tasks).map((task) => {
      const [logits, probabilities, features, shares] = [
        "logits",
        "probabilities",
        "features",
        "shares",
      ].map((name) => result[`${name}${task}`]?.data as Float32Array);
      return { logits, probabilities, features, shares };
    });
  }

  return {
    architecture,
    using(file) {
      const weights = Object.fromEntries(pickWeights(file, scope.variables));
      return {
        pool: (...args) => pool(weights, ...args),
        classify: (branches) => classify(weights, branches),
      };
    },
    async close() {
      await Promise.all([...poolers, classifier].map((program) => program.close()));
    },
  };
}
