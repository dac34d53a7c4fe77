import { describe, expect, test } from "vitest";
import { Random } from "../../src/core/random.ts";
import { gradients } from "../../src/nn/gradients.ts";
import { Graph } from "../../src/nn/graph.ts";
import * as nn from "../../src/nn/index.ts";
import { compile } from "../../src/nn/program.ts";
import { Scope } from "../../src/nn/scope.ts";
import { CPU, gaussian } from "../support/networks.ts";

async function evaluate(outputs, inputs, seed = 1) {
  const program = await compile(outputs, CPU);
  return program
    .run(inputs, { step: 0, progress: 0, random: new Random(seed) })
    .finally(program.close);
}

const input = (...shape) => new Graph().input("x", { shape });

describe("a wrong shape is refused while the graph is built", () => {
  test.each([
    [() => nn.add(input(2, 3), input(4)), /\[2, 3\] and \[4\].*do not broadcast/],
    [() => nn.matmul(input(2, 3), input(4, 2)), /do not fit/],
    [() => nn.reshape(input("n", 6), [4, -1]), /numbers of elements differ/],
    [() => nn.concat([input(2, 3), input(3, 3)], 1), /only axis 1 may differ/],
    [() => nn.maxPool(2)(input(1, 3, 1, 1)), /smaller than the window/],
    [() => nn.sum(input(2), [1]), /no axis 1/],
    [() => gradients(input(2), []), /a loss is a scalar/],
  ])("%#", (build, message) => expect(build).toThrow(message));

  test("two layers under one name", () => {
    const scope = Scope.create("training");
    const x = scope.graph.input("x", { shape: [2, 3] });
    expect(() => nn.linear(5)(nn.linear(4)(x, scope), scope)).toThrow(
      /weight is used with the shapes \[4, 3\] and \[5, 4\]/,
    );
  });
});

test("a program names an input that is missing or does not fit", async () => {
  const graph = new Graph();
  const y = nn.add(graph.input("a", { shape: ["n", 2] }), graph.input("b", { shape: ["n", 2] }));
  await expect(evaluate({ y }, { a: gaussian([3, 2]) })).rejects.toThrow('"b" was not given');
  await expect(evaluate({ y }, { a: gaussian([3, 2]), b: gaussian([4, 2]) })).rejects.toThrow(
    /"b" must be float32 \[n, 2\], but is float32 \[4, 2\]/,
  );
});

test("a gradient matches finite differences", async () => {
  const x = input(3, 4);
  const loss = nn.sum(nn.mul(nn.tanh(nn.matmul(x, nn.transpose(x, [1, 0]))), nn.mean(nn.gelu(x))));
  const point = gaussian([3, 4]);
  const { slope } = await evaluate({ slope: gradients(loss, [x])[0] }, { x: point });
  const lossAt = async (i, move) =>
    (await evaluate({ loss }, { x: { ...point, data: point.data.with(i, point.data[i] + move) } }))
      .loss.data[0];
  for (let i = 0; i < 12; i++)
    expect(slope.data[i]).toBeCloseTo(
      ((await lossAt(i, 0.005)) - (await lossAt(i, -0.005))) / 0.01,
      2,
    );
});

describe("dropout", () => {
  const ones = { data: new Float32Array(40_000).fill(1), shape: [100, 100, 2, 2] };
  async function drop(mode, options, seed) {
    const scope = Scope.create(mode);
    const x = scope.graph.input("x", { shape: ["n", 100, 2, 2] });
    const y = nn.dropout(0.25, options)(nn.reshape(x, [-1, 50, 2, 2]), scope);
    return evaluate({ y, dx: gradients(nn.sum(y), [x])[0] }, { x: ones }, seed);
  }

  test("drops its share by the seed, keeps the mean, and masks the gradient alike", async () => {
    const { y, dx } = await drop("training");
    expect(y.data.filter((value) => value === 0).length / 40_000).toBeCloseTo(0.25, 2);
    expect(new Set(y.data)).toEqual(new Set([0, Math.fround(4 / 3)]));
    expect(dx.data).toEqual(y.data);
    expect((await drop("training")).y.data).toEqual(y.data);
    expect((await drop("training", {}, 2)).y.data).not.toEqual(y.data);
  });

  test("drops whole channels if asked, and nothing in inference", async () => {
    const { y } = await drop("training", { drop: "channels" });
    expect(y.data).toContain(0);
    expect(y.data.every((value, i) => value === y.data[i - (i % 4)])).toBe(true);
    expect((await drop("inference")).y.data).toEqual(ones.data);
  });
});

test("a query that may see no key gets zeros, and no NaN in its gradient", async () => {
  const scope = Scope.create("inference");
  const x = scope.graph.input("x", { shape: [2, 3, 4] });
  const mask = scope.graph.input("mask", { shape: [2, 3], type: "bool" });
  const { output, weights } = nn.attend({ queries: x, keys: x, values: x, mask }, scope, {
    heads: 2,
  });
  const given = {
    x: gaussian([2, 3, 4]),
    mask: { data: Uint8Array.of(0, 0, 0, 0, 1, 0), shape: [2, 3] },
  };
  const results = await evaluate({ output, weights, dx: gradients(nn.sum(output), [x])[0] }, given);
  expect(results.output.data.subarray(0, 12).every((value) => value === 0)).toBe(true);
  expect([...results.weights.data.subarray(-3)]).toEqual([0, 1, 0]);
  expect(results.dx.data.every(Number.isFinite)).toBe(true);
});

test("schedules", () => {
  const at = (schedule, step, progress) => schedule({ step, progress });
  expect([0, 0.5, 1].map((progress) => at(nn.cosineDecay(3, 1), 0, progress))).toEqual([3, 2, 1]);
  expect([0, 9, 10, 25].map((step) => at(nn.stepDecay(8, 10, 0.5), step, 0))).toEqual([8, 8, 4, 2]);
  expect([0, 3, 9].map((step) => at(nn.warmUp(4, nn.polynomialDecay(8)), step, 0.5))).toEqual([
    1, 4, 4,
  ]);
});
