import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { shiftHsv } from "../../src/imaging/colour-jitter.ts";
import { initialWeights } from "../../src/multiscale/fit-network.ts";
import { gradients } from "../../src/nn/gradients.ts";
import { Graph } from "../../src/nn/graph.ts";
import { orthogonalise } from "../../src/nn/muon.ts";
import { withNetwork } from "../../src/nn/network.ts";
import { compile } from "../../src/nn/program.ts";
import { startingState } from "../../src/nn/training/state.ts";
import { readWeights } from "../../src/nn/weights.ts";
import { CRITERIA } from "../../src/segment/context/config.ts";
import { criterionOf } from "../../src/segment/context/objective.ts";
import { encoderDecoder } from "../../src/segment/networks/encoder-decoder.ts";
import { recollect } from "../../src/segment/networks/memory-attention.ts";
import { temporaryFolder } from "../support/files.ts";
import { largestDifference } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { CPU, errorOf, gaussian } from "../support/networks.ts";
import { python } from "../support/programs.ts";
import { randomWeights, variablesOf } from "./support.ts";

const temp = temporaryFolder();
const logits = gaussian([2, 4, 5, 5]);
// Some pixels are unlabelled, and the last class never occurs.
const labels = {
  data: Int32Array.from({ length: 50 }, (_, i) => ((i * i + (i >> 2)) % 4) - 1),
  shape: [2, 5, 5],
};
const objective = { alpha: 0.3, beta: 0.7, gamma: 0.75, share: 0.8, classWeights: [1, 3, 0.5, 2] };
const pixels = {
  ...gaussian([3, 6, 6]),
  data: gaussian([3, 6, 6]).data.map((x) => Math.abs(x) % 1),
};
const matrix = gaussian([7, 4]);
const shift = { hue: -0.08, saturation: 0.1, value: -0.05 };

// The second patch has no neighbour at all.
const visible = {
  data: Float32Array.of(1, 0, 1, 1, 0, 1, 0, 0, 1, ...Array(9).fill(0)),
  shape: [2, 9],
};
const window = { map: gaussian([2, 5, 3, 3], 2), neighbours: gaussian([2, 9, 6], 3), visible };
const memories = ["none", "sinusoidal", "learned"].map((positions, i) => {
  const spec = {
    radius: 1,
    embeddingWidth: 6,
    hiddenWidth: 8,
    heads: 2,
    layerNorm: i > 0,
    positions,
    embeddingDropout: 0.5,
    attentionDropout: 0.5,
    fusionKernel: i === 1 ? 3 : 1,
  };
  const network = {
    inputs: { map: { shape: [5, 3, 3] }, neighbours: { shape: [9, 6] }, visible: { shape: [9] } },
    forward: (batch, scope) => recollect(batch.map, batch, scope, spec),
  };
  const weights = randomWeights(network);
  for (const [name, { data }] of weights.tensors)
    if (name.endsWith("bias")) data.set(gaussian([data.length], 4).data);
  return { spec, network, weights };
});

describeWith(["python:torchvision", "python:cv2"], "against PyTorch", () => {
  let expected = {};
  beforeAll(() => {
    const cases = memories.map(({ spec, weights }) => ({
      ...spec,
      weights: Object.fromEntries(weights.tensors),
    }));
    const given = { logits, labels, objective, pixels, shift, matrix, ...window, memories: cases };
    const path = temp.write(
      "given.json",
      JSON.stringify(given, (_, value) => (ArrayBuffer.isView(value) ? [...value] : value)),
    );
    expected = python(
      readFileSync(new URL("oracle.py", import.meta.url), "utf8"),
      path,
      temp("resnet18.pth"),
    );
  });

  test.each(CRITERIA)("%s and its gradient agree within 1e-5", async (criterion) => {
    const graph = new Graph();
    const x = graph.input("logits", logits);
    const loss = criterionOf(
      x,
      graph.input("labels", { ...labels, type: "int32" }),
      { ...objective, criterion },
      graph.scalar(objective.share),
    );
    const program = await compile({ loss, gradient: gradients(loss, [x])[0] }, CPU);
    const found = await program.run({ logits, labels });
    const [value, gradient] = expected.losses[criterion];
    expect(Math.abs(found.loss.data[0] - value)).toBeLessThan(1e-5);
    expect(largestDifference(found.gradient.data, gradient)).toBeLessThan(1e-6);
  });

  test.each([0, 1, 2])("memory attention agrees, with position code %i", async (i) => {
    const { network, weights } = memories[i];
    const found = await withNetwork(network, weights, CPU, (program) => program.run(window));
    for (const name of ["context", "fused"])
      expect(errorOf(found[name].data, expected.memories[i][name])).toBeLessThan(1e-5);
    expect(found.context.data.subarray(6).every((value) => value === 0)).toBe(true);
  });

  test("torchvision's ResNet fills the encoder of a whole, a dilated and a cut network, and a branch of a classifier", async () => {
    const file = await readWeights(temp("resnet18.pth"));
    const name = "layer2.0.downsample.0.weight";
    const fill = (decoder, encoder) =>
      startingState(
        variablesOf({
          inputs: { images: { shape: [3, 64, 64] } },
          forward: (batch, scope) =>
            encoderDecoder(batch, scope, { decoder, encoder, decoderWidth: 1 / 64 }, 2),
        }),
        { encoder: file },
        0,
      );
    for (const decoder of ["unet", "deeplabv3", "pspnet"])
      expect(fill(decoder, "resnet18").get(`encoder.${name}`).data[5]).toBe(expected.weight);
    expect(() => fill("unet", "resnet50")).toThrow("resnet18.pth does not fit the network");
    const branches = await initialWeights(
      { backbone: "resnet18", side: 64, branches: 2 },
      file.source,
    );
    expect(branches["branch1.backbone"].tensors.get(name).data[5]).toBe(expected.weight);
  });

  test("Muon's iteration acts on the singular values alone", async () => {
    const program = await compile(
      { found: orthogonalise(new Graph().input("matrix", matrix)) },
      CPU,
    );
    expect(errorOf((await program.run({ matrix })).found.data, expected.orthogonal)).toBeLessThan(
      1e-4,
    );
  });

  test("a shift in hue, saturation and value is OpenCV's", () => {
    shiftHsv(pixels, shift);
    expect(largestDifference(pixels.data, expected.shifted)).toBeLessThan(1e-5);
  });
});
