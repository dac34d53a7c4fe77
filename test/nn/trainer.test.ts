import { existsSync, readdirSync, readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/core/package.ts";
import { Random } from "../../src/core/random.ts";
import { openSession } from "../../src/nn/session.ts";
import { Sampler } from "../../src/nn/training/sampler.ts";
import { readCsv, temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { CPU, errorOf, gaussian } from "../support/networks.ts";
import { python, start } from "../support/programs.ts";
import stripes, { stripeModel, stripeTask } from "./stripes.mjs";

const LIBRARY = pathToFileURL(packagePath("dist/index.js")).href;
const { nn } = await import(LIBRARY);
const temp = temporaryFolder();
const module = packagePath("test/nn/stripes.mjs");
const optionsFor = (name, more) => ({
  ...CPU,
  folder: temp(name),
  data: { module, options: { size: 100 } },
  validation: stripes({ size: 50 }),
  batchSize: 16,
  steps: 70,
  ...more,
});
const bytesOfBest = (name) => readFileSync(temp(name, "best.safetensors"));
const withoutTimes = (history) => history.map(({ seconds, ...rest }) => rest);
const scalar = (value) => ({ data: Float32Array.of(value), shape: [] });

describe("a training", () => {
  test("learns from batches made off the main thread, and leaves its files", async () => {
    const shares = [];
    const onProgress = ({ share }) => shares.push(share);
    const { history, best, weights, stoppedBy, device } = await nn.train(
      stripeTask(nn),
      optionsFor("plain", { config: { classes: 2 }, onProgress }),
    );
    expect({ stoppedBy, device }).toEqual({ stoppedBy: "steps", device: "cpu" });
    expect(history.map(({ step }) => step)).toEqual([7, 14, 21, 28, 35, 42, 49, 56, 63, 70]);
    expect(best.validation.accuracy).toBeGreaterThan(0.95);
    expect(best.validation.loss).toBe(
      Math.min(...history.map(({ validation }) => validation.loss)),
    );
    expect([best.training.onMainThread, best.validation.onMainThread]).toEqual([0, 1]);
    expect([shares.length, shares.at(-1)]).toEqual([70, 1]);
    expect(weights.config).toEqual({ classes: 2 });
    expect([...weights.tensors.keys()].filter((name) => name.includes("optimiser"))).toEqual([]);

    expect(readdirSync(temp("plain")).sort()).toEqual([
      "best.safetensors",
      "curves.svg",
      "events.out.tfevents.histoloom",
      "history.csv",
      "latest.safetensors",
    ]);
    expect(Number(readCsv(temp("plain", "history.csv"))[9]["loss/validation"])).toBe(
      history[9].validation.loss,
    );
    expect(readFileSync(temp("plain", "curves.svg"), "utf8")).toMatch(/>accuracy<.*>validation</s);
  });

  test("depends on its seed, and not on the number of workers", async () => {
    await nn.train(stripeTask(nn), optionsFor("one"));
    await nn.train(stripeTask(nn), optionsFor("three", { workers: 3 }));
    await nn.train(stripeTask(nn), optionsFor("reseeded", { seed: 1 }));
    expect(bytesOfBest("three").equals(bytesOfBest("one"))).toBe(true);
    expect(bytesOfBest("reseeded").equals(bytesOfBest("one"))).toBe(false);
  });

  test("resumes exactly after kills and an abort", async () => {
    const unbroken = await nn.train(stripeTask(nn), optionsFor("unbroken"));
    for (const fatalStep of [12, 40]) {
      const program = `import { nn } from ${JSON.stringify(LIBRARY)};
        import stripes, { stripeTask } from ${JSON.stringify(pathToFileURL(module).href)};
        await nn.train(stripeTask(nn), { ...${JSON.stringify(optionsFor("killed"))}, validation: stripes({ size: 50 }), checkpointSeconds: 0,
          onProgress: ({ step }) => step === ${fatalStep} && setTimeout(() => process.kill(process.pid, "SIGKILL"), 2) });`;
      const { child, finished } = start(process.execPath, ["--input-type=module", "-e", program]);
      expect([(await finished).stderr, child.signalCode]).toEqual(["", "SIGKILL"]);
    }
    const steps = [];
    const controller = new AbortController();
    const onProgress = ({ step }) => steps.push(step) && step === 60 && controller.abort();
    await expect(
      nn.train(stripeTask(nn), optionsFor("killed", { onProgress, signal: controller.signal })),
    ).rejects.toThrow(/abort/);
    const resumed = await nn.train(stripeTask(nn), optionsFor("killed", { onProgress }));

    expect(steps[0]).toBeGreaterThanOrEqual(40);
    expect(steps).toEqual(Array.from({ length: 71 - steps[0] }, (_, i) => steps[0] + i));
    expect(withoutTimes(resumed.history)).toEqual(withoutTimes(unbroken.history));
    expect(bytesOfBest("killed").equals(bytesOfBest("unbroken"))).toBe(true);
    const again = await nn.train(stripeTask(nn), optionsFor("killed", { onProgress }));
    expect([again.history, steps.at(-1)]).toEqual([resumed.history, 70]);
    await expect(nn.train(stripeTask(nn), optionsFor("killed", { batchSize: 8 }))).rejects.toThrow(
      /batchSize was 16, not 8/,
    );
  });

  test("stops early, and keeps the best weights", async () => {
    const scores = [0.2, 0.7, 0.6, Number.NaN, 0.7, 0.9];
    const seen = [];
    const validation = async ({ tensors }) => ({ auc: scores[seen.push(tensors) - 1] });
    const result = await nn.train(
      stripeTask(nn),
      optionsFor("early", { validation, select: { metric: "auc", goal: "max" }, patience: 3 }),
    );
    expect([result.stoppedBy, result.history.length, result.best.step]).toEqual([
      "patience",
      5,
      14,
    ]);
    expect(result.weights.tensors).toEqual(seen[1]);
  });

  test("ends with its time, and its schedule follows the clock", async () => {
    const positions = [];
    const rate = ({ progress }) => positions.push(progress) && 0.01;
    const { stoppedBy, history } = await nn.train(
      stripeTask(nn, nn.sgd({ rate })),
      optionsFor("timed", { steps: undefined, maxMinutes: 0.05 }),
    );
    expect(stoppedBy).toBe("time");
    expect(history.at(-1).seconds).toBeGreaterThan(2);
    expect(positions).toEqual(positions.toSorted((a, b) => a - b));
    expect(positions.at(-1)).toBeGreaterThan(0.6);
    expect(positions.at(-1)).toBeLessThan(1);
  });

  test("stops on NaN with a reason, and keeps a sound checkpoint", async () => {
    const optimiser = nn.sgd({ rate: ({ step }) => (step < 9 ? 0.01 : Number.NaN) });
    for (const [name, checkpointSeconds, message] of [
      ["nan-weights", 0, /step 10, where \S+weight is no longer/],
      ["nan-loss", 99, /step 11, where loss is/],
    ]) {
      const failure = await nn
        .train(stripeTask(nn, optimiser), optionsFor(name, { checkpointSeconds }))
        .catch((error) => error);
      expect(failure).toMatchObject({ code: "diverged", message: expect.stringMatching(message) });
      const { tensors } = await nn.readWeights(temp(name, "best.safetensors"));
      expect([...tensors.values()].every(({ data }) => data.every(Number.isFinite))).toBe(true);
    }
  });

  test.each([
    [{ steps: undefined }, /needs an end/],
    [{ batchSize: 0 }, /batchSize must be at least 1/],
    [{ data: { module, options: { size: 0 } } }, /no examples/],
    [{ data: { module, options: { size: 9, failAt: 4 } } }, /Example 4 is unreadable/],
    [
      { data: { size: 4, example: (i) => ({ image: gaussian([1, 8, 8 + i]) }) } },
      /"image" is .* in one example, and .* in another/,
    ],
    [{ select: { metric: "dice" } }, /chosen by "dice", but validation gives loss, accuracy/],
    [
      { initial: { encoder: { source: "w.pt", tensors: new Map() } } },
      /no part "encoder" for w.pt/,
    ],
  ])("refuses %o", async (more, message) => {
    await expect(nn.train(stripeTask(nn), optionsFor("refused", more))).rejects.toThrow(message);
    expect(existsSync(temp("refused", "best.safetensors"))).toBe(false);
  });
});

test("a frozen part stays as it is, and gradients pass through it", async () => {
  const middle = nn.sequence([nn.linear(4), nn.batchNorm(), nn.dropout(0.9)]);
  const model = nn.sequence({ first: nn.linear(4), middle: nn.frozen(middle) });
  const task = {
    inputs: { x: { shape: [4] } },
    step({ x }, scope, minimise) {
      const loss = nn.meanSquaredError(model(x, scope), x);
      minimise(loss, nn.adamW({ rate: 0.05 }));
      return { loss };
    },
  };
  const seen = [];
  const validation = async ({ tensors }) => ({ loss: -seen.push(tensors) });
  const data = { size: 64, example: (i) => ({ x: gaussian([4], i) }) };
  const { history } = await nn.train(task, optionsFor("frozen", { data, validation, steps: 400 }));
  const changed = [...seen[0].keys()].filter(
    (name) => errorOf(seen[0].get(name).data, seen.at(-1).get(name).data) > 0,
  );
  expect(changed).toEqual(["first.weight", "first.bias"]);
  expect(history.at(-1).training.loss).toBeLessThan(history[0].training.loss / 2);
});

test("each optimiser changes its own part, and a later one sees the change", async () => {
  const task = {
    inputs: { x: { shape: [] } },
    step({ x }, scope, minimise) {
      const read = (name) => scope.at(name).parameter("value", [], nn.initialisers.constant(1));
      const product = () => nn.mean(nn.mul(x, nn.mul(read("critic"), read("generator"))));
      minimise(product(), nn.sgd({ rate: 0.25 }), scope.at("critic"));
      minimise(nn.neg(product()), nn.sgd({ rate: 1, momentum: 0.5 }), scope.at("generator"));
      return { loss: product() };
    },
  };
  const data = { size: 1, example: () => ({ x: scalar(1) }) };
  const { weights } = await nn.train(
    task,
    optionsFor("two", { data, validation: undefined, batchSize: 1, steps: 1 }),
  );
  expect(Object.fromEntries(weights.tensors)).toEqual({
    "critic.value": scalar(0.75),
    "generator.value": scalar(1.75),
  });
});

test("attention learns from bags of any size", async () => {
  const task = {
    inputs: { bag: { shape: ["patches", 4] }, label: { shape: [], type: "int32" } },
    step({ bag, label }, scope, minimise) {
      const scores = nn.sequence([nn.linear(8), nn.tanh, nn.dropout(0.1), nn.linear(1)])(
        bag,
        scope.at("attention"),
      );
      const pooled = nn.sum(nn.mul(bag, nn.softmax(scores, 1)), [1]);
      const logits = nn.linear(2)(pooled, scope.at("head"));
      const loss = nn.crossEntropy(logits, label);
      minimise(loss, nn.adam({ rate: 0.02 }));
      return { loss, accuracy: nn.accuracy(logits, label) };
    },
  };
  const example = (i, random) => {
    const bag = gaussian([3 + random.integer(30), 4], random.integer(1e9));
    bag.data[0] += 7 * (i % 2);
    return { bag, label: { data: Int32Array.of(i % 2), shape: [] } };
  };
  const data = { size: 100, example };
  const { best } = await nn.train(
    task,
    optionsFor("bags", { data, validation: data, batchSize: 1, steps: 600 }),
  );
  expect(best.validation.accuracy).toBeGreaterThan(0.9);
});

describe("sampling", () => {
  async function indicesOf(dataset, batches, batchSize) {
    const sampler = new Sampler({ ...dataset, example: (i) => ({ i: scalar(i) }) });
    const all = [];
    for (let number = 0; number < batches; number++)
      all.push(...(await sampler.batch({ order: "sampled", number, batchSize, seed: 3 })).i.data);
    return all;
  }

  test("each epoch is a new shuffle of every example", async () => {
    const all = await indicesOf({ size: 10 }, 5, 4);
    const epochs = [all.slice(0, 10), all.slice(10)];
    for (const epoch of epochs) expect(epoch.toSorted()).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
    expect(epochs[0]).not.toEqual(epochs[1]);
  });

  test("weights set the shares", async () => {
    const all = await indicesOf({ size: 4, weights: [3, 0, 1, 0] }, 100, 4);
    expect([0, 1, 2, 3].map((i) => all.filter((drawn) => drawn === i).length)).toEqual([
      300, 0, 100, 0,
    ]);
  });

  test("streams of one seed are unrelated", () => {
    const firsts = Array.from({ length: 2000 }, (_, step) =>
      Random.stream(0, "step", step).normal(),
    );
    expect(new Set(firsts).size).toBe(2000);
    expect(
      Math.abs(firsts.reduce((total, value, i) => total + value * firsts.at(i - 1), 0) / 2000),
    ).toBeLessThan(0.08);
    expect(firsts.reduce((total, value) => total + value ** 2, 0) / 2000).toBeCloseTo(1, 0.8);
  });
});

describeWith(["python:onnx", "python:cv2"], "an exported model", () => {
  test("is valid ONNX for any batch and image size, and OpenCV computes the same", async () => {
    const { weights } = await nn.train(stripeTask(nn), optionsFor("exported", { steps: 10 }));
    const networkOf = (shape) => ({
      inputs: { image: { shape } },
      forward: ({ image }, scope) => ({ logits: stripeModel(nn)(image, scope) }),
    });
    await nn.exportOnnx(temp("free.onnx"), networkOf([1, "height", "width"]), weights);
    await nn.exportOnnx(temp("fixed.onnx"), networkOf([1, 12, 10]), weights);
    const image = gaussian([1, 1, 12, 10]);
    const session = await openSession(temp("free.onnx"), CPU);
    const { logits } = await session.run({ image });
    expect((await session.run({ image: gaussian([3, 1, 6, 20]) })).logits.shape).toEqual([3, 2]);
    await session.close();

    const theirs = python(
      `import cv2, onnx
model = onnx.load(args[0])
assert [(entry.domain, entry.version) for entry in model.opset_import] == [("", 18)]
model.opset_import[0].version = min(18, onnx.defs.onnx_opset_version())
onnx.checker.check_model(model, True)
network = cv2.dnn.readNetFromONNX(args[1])
network.setInput(np.array(json.loads(args[2]), "f").reshape(1, 1, 12, 10))
print(json.dumps(network.forward().ravel().tolist()))`,
      temp("free.onnx"),
      temp("fixed.onnx"),
      JSON.stringify([...image.data]),
    );
    expect(errorOf(logits.data, theirs)).toBeLessThan(1e-5);
  });
});

test("weights from a newer format are refused", async () => {
  await nn.saveWeights(temp("w.safetensors"), { tensors: new Map([["a", scalar(1)]]) });
  const newer = readFileSync(temp("w.safetensors"), "latin1").replace(
    'formatVersion\\":1',
    'formatVersion\\":2',
  );
  await expect(
    nn.readWeights(temp.write("newer.safetensors", Buffer.from(newer, "latin1"))),
  ).rejects.toThrow(/format 2, from a newer Histoloom/);
});
