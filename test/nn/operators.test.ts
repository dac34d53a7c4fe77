// Every operator's output and gradients, against PyTorch's in double precision.

import { beforeAll, describe, expect, test } from "vitest";
import { readTensorFile } from "../../src/formats/tensor-file.ts";
import { gradients } from "../../src/nn/gradients.ts";
import * as nn from "../../src/nn/index.ts";
import { convolve, convolveTransposed } from "../../src/nn/ops/convolution.ts";
import { affine, matmulTransposed } from "../../src/nn/ops/matrices.ts";
import {
  normaliseBatch,
  normaliseChannels,
  normaliseGroups,
  normaliseLast,
} from "../../src/nn/ops/normalisation.ts";
import { compile } from "../../src/nn/program.ts";
import { Scope } from "../../src/nn/scope.ts";
import { tuningFor } from "../../src/nn/tuning.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { CPU, errorOf } from "../support/networks.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const BY_NAME = { ...nn };
const positive = (x) => nn.add(nn.abs(x), 0.5);
const rescaling = (scale, shift) => ({ scale, shift, epsilon: 1e-5 });
const labelsOf = (x) => nn.argMax(x, 1);

/** A name, the shapes of a, b and c, ours, and PyTorch's. */
const CASES = [];
const check = (name, shapes, ours, theirs) =>
  CASES.push({
    name,
    shapes: shapes.split(" ").map((shape) => shape.split("x").map(Number)),
    ours,
    theirs,
  });

for (const name of ["add", "sub", "mul", "maximum", "minimum"])
  check(name, "2x1x4 3x1", BY_NAME[name], `torch.${name}(a, b)`);
for (const name of ["neg", "abs", "exp", "sin", "cos", "square"])
  check(name, "3x5", BY_NAME[name], `torch.${name}(a)`);
for (const name of ["relu", "sigmoid", "tanh", "softplus", "silu", "gelu"])
  check(name, "6x7", BY_NAME[name], `F.${name}(a)`);
for (const name of ["log", "sqrt"])
  check(name, "3x5", (a) => BY_NAME[name](positive(a)), `torch.${name}(a.abs() + .5)`);
check("div", "2x3 3", (a, b) => nn.div(a, positive(b)), "a / (b.abs() + .5)");
check("pow", "3x5", (a) => nn.pow(positive(a), 1.7), "(a.abs() + .5) ** 1.7");
check("clamp", "6x7", (a) => nn.clamp(a, -0.5, 0.8), "a.clamp(-.5, .8)");
check("relu6", "6x7", (a) => nn.relu6(nn.mul(a, 5)), "F.relu6(5 * a)");
check("leakyRelu", "6x7", nn.leakyRelu(0.2), "F.leaky_relu(a, .2)");
check(
  "where",
  "3x4 4",
  (a, b) => nn.where(nn.greater(a, b), nn.square(a), b),
  "torch.where(a > b, a * a, b)",
);
check("stopGradient", "3x4", (a) => nn.mul(a, nn.stopGradient(a)), "a * a.detach()");
for (const axis of [1, -1]) {
  check(`softmax on ${axis}`, "2x3x4", (a) => nn.softmax(a, axis), `a.softmax(${axis})`);
  check(`logSoftmax on ${axis}`, "2x3x4", (a) => nn.logSoftmax(a, axis), `a.log_softmax(${axis})`);
}
check("sum", "2x3x4", (a) => nn.sum(a, [0, 2]), "a.sum((0, 2))");
check("mean", "2x3x4", (a) => nn.mean(a, [0, 1], { keep: true }), "a.mean((0, 1), True)");
check("max", "2x3x4", (a) => nn.max(a, [1]), "a.amax(1)");
check("unitLength", "3x4", (a) => nn.unitLength(a), "F.normalize(a)");
check("reshape", "2x3x4", (a) => nn.reshape(a, [-1, 2, 2]), "a.reshape(-1, 2, 2)");
check("transpose", "2x3x4", (a) => nn.transpose(a, [2, 0, 1]), "a.permute(2, 0, 1)");
check("broadcastTo", "3x1", (a) => nn.broadcastTo(a, [2, 3, 4]), "a.expand(2, 3, 4)");
check("concat", "2x3 2x1", (a, b) => nn.concat([a, b, a], 1), "torch.cat([a, b, a], 1)");
check("concat on the first axis", "2x3 4x3", (a, b) => nn.concat([a, b], 0), "torch.cat([a, b])");
check("slice", "2x7x3", (a) => nn.slice(a, 1, 2, 5), "a[:, 2:5]");
check("split", "2x6", (a) => nn.mul(...nn.split(a, 1, 2)), "a[:, :3] * a[:, 3:]");
check(
  "pad",
  "2x3x4",
  (a) =>
    nn.pad(a, [
      [1, 2],
      [-1, 3],
    ]),
  "F.pad(a, (-1, 3, 1, 2))",
);
check("gather", "4x3 9x4", (a, b) => nn.gather(a, labelsOf(b)), "a[b.argmax(1)]");
check("matmul", "2x1x3x4 5x4x2", nn.matmul, "a @ b");
check("matmulTransposed", "2x3x4 5x4", matmulTransposed, "a @ b.T");
check("affine", "2x3x4 5x4 5", affine, "F.linear(a, b, c)");

for (const [name, shapes, stride, padding, dilation = 1, groups = 1] of [
  ["small", "2x3x7x6 4x3x3x3 4", 1, 1],
  ["unpadded", "2x3x7x6 4x3x3x3 4", 1, 0],
  ["strided", "2x3x8x7 4x3x3x3 4", 2, 1],
  ["1×1, strided", "2x3x8x7 4x3x1x1 4", 2, 0],
  ["dilated", "2x3x9x8 4x3x3x3 4", 1, 2, 2],
  ["strided and dilated", "2x3x12x9 4x3x3x3 4", 2, 3, 3],
  ["patches", "2x3x8x8 5x3x4x4 5", 4, 0],
  ["grouped", "2x6x7x6 4x3x3x3 4", 1, 1, 1, 2],
  ["depthwise, strided", "2x4x8x7 4x1x3x3 4", 2, 1, 1, 4],
  ["depthwise, dilated", "2x4x9x8 8x1x3x3 8", 1, 2, 2, 4],
  ["large", "2x5x22x21 4x5x3x3 4", 1, 1],
  ["large, unpadded, dilated", "2x5x26x25 4x5x3x3 4", 1, 0, 2],
  ["large, 1×1", "2x5x22x21 4x5x1x1 4", 1, 0],
  ["large, widening", "2x2x22x21 8x2x3x3 8", 1, 1],
  ["stem", "2x3x44x43 4x3x7x7 4", 2, 3],
  ["in blocks", "2x16x9x8 32x16x3x3 32", 1, 1],
  ["in blocks, dilated, unpadded", "2x32x9x8 16x32x3x3 16", 1, 0, 2],
  ["in blocks, strided", "2x16x9x8 16x16x4x4 16", 2, 1],
  ["wide", "6x128x9x10 144x128x3x3 144", 1, 1],
]) {
  const ours = (x, filters, bias) =>
    convolve(x, filters, { bias, stride, padding, dilation, groups });
  check(
    `convolve: ${name}`,
    shapes,
    ours,
    `F.conv2d(a, b, c, ${stride}, ${padding}, ${dilation}, ${groups})`,
  );
}
for (const [name, shapes, stride, padding, outputPadding, groups = 1, dilation = 1] of [
  ["2×2", "2x3x5x4 3x4x2x2 4", 2, 0, 0],
  ["4×4", "2x16x5x4 16x16x4x4 16", 2, 1, 0],
  ["3×3 with output padding", "2x3x21x20 3x4x3x3 4", 2, 1, 1],
  ["grouped and dilated", "2x4x5x4 4x3x3x3 6", 2, 1, 1, 2, 2],
]) {
  const ours = (x, filters, bias) =>
    convolveTransposed(x, filters, { bias, stride, padding, outputPadding, groups, dilation });
  check(
    `convolveTransposed: ${name}`,
    shapes,
    ours,
    `F.conv_transpose2d(a, b, c, ${stride}, ${padding}, ${outputPadding}, ${groups}, ${dilation})`,
  );
}

check("maxPool", "2x3x7x6", nn.maxPool(2), "F.max_pool2d(a, 2)");
check(
  "maxPool, overlapping",
  "2x3x7x6",
  nn.maxPool(3, { stride: 2, padding: 1 }),
  "F.max_pool2d(a, 3, 2, 1)",
);
check("averagePool", "2x3x7x6", nn.averagePool(2), "F.avg_pool2d(a, 2)");
check(
  "averagePool, overlapping",
  "2x3x7x6",
  nn.averagePool(3, { stride: 2, padding: 1 }),
  "F.avg_pool2d(a, 3, 2, 1)",
);
check("globalAveragePool", "2x3x7x6", nn.globalAveragePool, "a.mean((2, 3))");
check("adaptiveAveragePool", "2x3x7x8", nn.adaptiveAveragePool(3), "F.adaptive_avg_pool2d(a, 3)");
for (const [interpolation, mode] of Object.entries({
  nearest: "mode='nearest'",
  bilinear: "mode='bilinear'",
  "bilinear-corners": "mode='bilinear', align_corners=True",
})) {
  check(
    `upsample: ${interpolation}`,
    "2x3x5x4",
    nn.upsample(3, interpolation),
    `F.interpolate(a, scale_factor=3, ${mode})`,
  );
  check(
    `resize: ${interpolation}`,
    "2x3x5x9",
    (a) => nn.resize(a, [12, 4], interpolation),
    `F.interpolate(a, (12, 4), ${mode})`,
  );
}
check("resize of one pixel", "2x3x1x1", (a) => nn.resize(a, [4, 5]), "a.expand(2, 3, 4, 5)");

for (const shape of ["4x3x5x6", "7x3"]) {
  check(
    `batch norm of ${shape}`,
    `${shape} 3 3`,
    (a, b, c) => normaliseBatch(nn.add(a, 9), rescaling(b, c))[0],
    "F.batch_norm(a + 9, None, None, b, c, True)",
  );
}
check(
  "batch norm by given statistics",
  "4x3x5x6 3 3",
  (a, b, c) =>
    normaliseChannels(
      a,
      { mean: nn.stopGradient(b), variance: nn.stopGradient(positive(c)) },
      rescaling(b, c),
    ),
  "F.batch_norm(a, b.detach(), c.detach().abs() + .5, b, c)",
);
check(
  "layer norm",
  "2x3x8 8 8",
  (a, b, c) => normaliseLast(a, rescaling(b, c)),
  "F.layer_norm(a, [8], b, c)",
);
check(
  "group norm",
  "2x6x3x4 6 6",
  (a, b, c) => normaliseGroups(a, 2, rescaling(b, c)),
  "F.group_norm(a, 2, b, c)",
);

check(
  "masked attention",
  "2x3x8 2x5x8 2x5",
  (a, b, c, scope) =>
    nn.attend(
      {
        queries: a,
        keys: b,
        values: nn.square(b),
        mask: nn.less(c, nn.mean(c, [1], { keep: true })),
      },
      scope,
      { heads: 2 },
    ).output,
  "attention(a, b, b * b, c < c.mean(1, True))",
);

check(
  "crossEntropy",
  "6x4 6x4",
  (a, b) => nn.crossEntropy(a, labelsOf(b)),
  "F.cross_entropy(a, b.argmax(1))",
);
check(
  "crossEntropy, weighted and smoothed, on pixels",
  "2x3x4x5 2x3x4x5",
  (a, b) => nn.crossEntropy(a, labelsOf(b), { classWeights: [1, 2, 5], smoothing: 0.1 }),
  "F.cross_entropy(a, b.argmax(1), torch.tensor([1., 2, 5]).double(), label_smoothing=.1)",
);
check(
  "crossEntropy, ignoring a label",
  "20x3 20x4",
  (a, b) => nn.crossEntropy(a, labelsOf(b)),
  "F.cross_entropy(a, b.argmax(1), ignore_index=3)",
);
check(
  "crossEntropy of probabilities",
  "6x4 6x4",
  (a, b) => nn.crossEntropy(a, nn.stopGradient(nn.softmax(b))),
  "F.cross_entropy(a, b.softmax(1).detach())",
);
check(
  "binaryCrossEntropy",
  "6x2 6x2",
  (a, b) => nn.binaryCrossEntropy(nn.mul(a, 60), nn.sigmoid(b)),
  "F.binary_cross_entropy_with_logits(60 * a, b.sigmoid())",
);
check("meanSquaredError", "6x2 6x2", nn.meanSquaredError, "F.mse_loss(a, b)");
check("meanAbsoluteError", "6x2 6x2", nn.meanAbsoluteError, "F.l1_loss(a, b)");

const ORACLE = `
import torch, torch.nn.functional as F
torch.manual_seed(0)

def attention(queries, keys, values, mask):
    layer = torch.nn.MultiheadAttention(8, 2, bias=False, batch_first=True).double()
    layer.in_proj_weight.data, layer.out_proj.weight.data = torch.eye(8).repeat(3, 1).double(), torch.eye(8).double()
    return layer(queries, keys, values, key_padding_mask=~mask)[0]

results = {}
for n, (shapes, expression) in enumerate(json.loads(args[0])):
    inputs = dict(zip("abc", (torch.randn(shape).double().requires_grad_() for shape in shapes)))
    y = eval(expression, globals(), inputs)
    dy = torch.randn(y.shape).double()
    y.backward(dy)
    found = {"y": y, "dy": dy, **inputs, **{"d" + name: x.grad for name, x in inputs.items() if x.grad is not None}}
    results[str(n)] = {name: x.detach().float().contiguous() for name, x in found.items()}
torch.save(results, args[1])`;

describeWith(["python:torch"], "against PyTorch", () => {
  let tensors = new Map();
  beforeAll(async () => {
    python(
      ORACLE,
      JSON.stringify(CASES.map(({ shapes, theirs }) => [shapes, theirs])),
      temp("cases.pt"),
    );
    ({ tensors } = await readTensorFile(temp("cases.pt")));
  });

  async function compare({ shapes, ours }, n, tuning, shapeOf) {
    const expected = (name) => tensors.get(`${n}.${name}`);
    const scope = Scope.create("training", tuning);
    const names = shapes.map((_, i) => "abc"[i]);
    const inputs = names.map((name, i) =>
      scope.graph.input(name, { shape: shapeOf(shapes[i], i) }),
    );
    const y = ours.length > inputs.length ? ours(...inputs, scope) : ours(...inputs);
    const found = gradients(nn.sum(nn.mul(y, scope.graph.constant(expected("dy")))), inputs);
    const outputs = {
      y,
      ...Object.fromEntries(
        found.map((gradient, i) => [`d${names[i]}`, gradient]).filter(([, gradient]) => gradient),
      ),
    };
    expect(Object.keys(outputs)).toEqual([
      "y",
      ...names.map((name) => `d${name}`).filter(expected),
    ]);

    const program = await compile(outputs, CPU);
    const results = await program.run(
      Object.fromEntries(names.map((name) => [name, expected(name)])),
    );
    await program.close();
    for (const [name, { data, shape }] of Object.entries(results)) {
      expect(shape, name).toEqual(expected(name).shape);
      expect(errorOf(data, expected(name).data), name).toBeLessThan(2e-5);
    }
  }

  const each = (cases) =>
    test.each(cases.map((entry) => [entry.name, entry, CASES.indexOf(entry)]));
  describe("tuned for this CPU", () => {
    each(CASES)("%s", async (_, entry, n) =>
      compare(entry, n, await tuningFor("cpu", "fed"), (shape) => shape),
    );
  });
  describe("in standard operators, with a first axis of any size", () => {
    const ofAnyLength = CASES.filter(({ name }) => !/^(reshape|broadcastTo)$/.test(name));
    each(ofAnyLength)("%s", (_, entry, n) =>
      compare(entry, n, undefined, (shape, i) => (i === 0 ? shape.with(0, "n") : shape)),
    );
  });
});
