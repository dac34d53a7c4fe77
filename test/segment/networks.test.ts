import { describe, expect, test } from "vitest";
import { sum } from "../../src/core/numbers.ts";
import { countOf } from "../../src/core/tensor.ts";
import * as nn from "../../src/nn/index.ts";
import { hookNetTask } from "../../src/segment/hooknet/train.ts";
import { hookNetInference } from "../../src/segment/labellers.ts";
import { DECODERS, ENCODERS, encoderDecoder } from "../../src/segment/networks/encoder-decoder.ts";
import { checkHookNet, hookNet, outputSideOf } from "../../src/segment/networks/hooknet.ts";
import { halves, repeatBatch, variablesOf } from "./support.ts";

ENCODERS.tiny = (outputStride) => nn.lightBackbone({ widths: [8, 8, 8, 8, 8], outputStride });

describe.each(Object.keys(DECODERS))("%s", (decoder) => {
  test("overfits a tiny batch", async () => {
    const side = { pan: 128, fpn: 64, pspnet: 64, deeplabv3: 64 }[decoder] ?? 32;
    const decoderWidth =
      { linknet: 1 / 4, unet: 1 / 8, unetplusplus: 1 / 8, manet: 1 / 8 }[decoder] ?? 1 / 16;
    const spec = { decoder, encoder: "tiny", decoderWidth, side, normalise: true };
    const task = {
      inputs: {
        images: { shape: [3, side, side] },
        labels: { shape: [side, side], type: "int32" },
      },
      step({ images, labels }, scope, minimise) {
        const { logits } = encoderDecoder({ images }, scope, spec, 2);
        minimise(nn.crossEntropy(logits, labels), nn.sgd({ rate: 0.1, momentum: 0.8 }));
        return { accuracy: nn.accuracy(logits, labels) };
      },
    };
    const history = await repeatBatch(task, halves(side), 120, ({ accuracy }) => accuracy > 0.98);
    expect(history[0].accuracy).toBeLessThan(0.9);
    expect(history.at(-1).accuracy).toBeGreaterThan(0.98);
  });

  test("gives logits of the patch's size on each ResNet, and its size is as recorded", () => {
    const sizes = ["resnet18", "resnet50", "resnet101"].map((encoder) => {
      const variables = variablesOf({
        inputs: { images: { shape: [3, 256, 256] } },
        forward(batch, scope) {
          const { logits } = encoderDecoder(batch, scope, { decoder, encoder, decoderWidth: 1 }, 1);
          expect(logits.shape).toEqual([2, 1, 256, 256]);
        },
      });
      return sum(
        variables.filter(({ role }) => role === "parameter").map(({ shape }) => countOf(shape)),
      );
    });
    expect(sizes).toMatchSnapshot();
  });
});

describe("HookNet", () => {
  const PUBLISHED = {
    side: 284,
    contextRatio: 16,
    hook: [0, 3],
    merge: "concat",
    filters: 16,
    depth: 4,
    convolutions: 2,
    upKernel: 3,
    padding: "valid",
    batchNorm: true,
    activation: "relu",
  };

  test("has the published sides and channels", () => {
    expect([284, 1244].map((side) => outputSideOf({ ...PUBLISHED, side }))).toEqual([70, 1030]);
    const images = { shape: [3, 284, 284] };
    const variables = variablesOf({
      inputs: { target: images, context: images },
      forward: (batch, scope) =>
        expect(hookNet(batch, scope, PUBLISHED, 6).target.shape).toEqual([2, 6, 70, 70]),
    });
    const shapeOf = (name) =>
      variables.find((variable) => variable.name === `${name}.conv.weight`).shape;
    expect(shapeOf("context.decoder.3")).toEqual([128, 160, 3, 3]);
    expect(shapeOf("target.decoder.3")).toEqual([128, 16 + 160, 3, 3]);
    expect(shapeOf("target.decoder.0.block.0")).toEqual([16, 32, 3, 3]);
  });

  test("covers a slide with large tiles, and a small image with its own", () => {
    const { labeller } = hookNetInference(PUBLISHED, 2);
    const pitches = [100, 500, 20_000].map(
      (side) => labeller([], { width: side, height: side }, 1).tileSide,
    );
    expect(pitches).toEqual([64, 512, 1024]);
  });

  test("refuses hooks between unequal spacings, and inputs that pool unevenly", () => {
    expect(() => checkHookNet({ ...PUBLISHED, hook: [3, 3] })).toThrow("Use hook_indexes [0, 3].");
    expect(() => checkHookNet({ ...PUBLISHED, side: 280 })).toThrow("The next that fits is 284.");
    expect(() => checkHookNet({ ...PUBLISHED, hook: [0, 4] })).toThrow("below the depth");
  });

  test.each(["concat", "add", "subtract", "multiply", "none"])(
    "with %s, learns what only its context shows, unless unhooked",
    async (merge) => {
      const spec = {
        ...PUBLISHED,
        side: 8,
        contextRatio: 2,
        hook: [0, 0],
        merge,
        filters: 4,
        depth: 1,
        convolutions: 1,
        padding: "same",
      };
      const byImage = (Type, shape) => ({
        data: Type.from({ length: 2 * countOf(shape) }, (_, i) => Number(i >= countOf(shape))),
        shape: [2, ...shape],
      });
      const labels = byImage(Int32Array, [8, 8]);
      const target = { data: new Float32Array(2 * 3 * 64).fill(0.5), shape: [2, 3, 8, 8] };
      const batch = {
        target,
        context: byImage(Float32Array, [3, 8, 8]),
        targetLabels: labels,
        contextLabels: labels,
      };
      const task = hookNetTask(spec, 2, {
        loss_weights: [1, 0],
        l2_lambda: 1e-5,
        opt_name: "adam",
        learning_rate: 0.02,
      });
      const { loss } = (await repeatBatch(task, batch, 100, ({ loss }) => loss < 0.1)).at(-1);
      if (merge === "none") expect(loss).toBeGreaterThan(0.69);
      else expect(loss).toBeLessThan(0.1);
    },
  );
});
