// From ideal maps to instances, and the scores of instances.

import { expect, test } from "vitest";
import { bytesOf } from "../../src/core/raster.ts";
import { rowsOf } from "../../src/core/tensor.ts";
import { separatePieces } from "../../src/imaging/pieces.ts";
import * as nn from "../../src/nn/index.ts";
import { labelByHoVer } from "../../src/nuclei/hover.ts";
import { scoreInstances } from "../../src/nuclei/scores.ts";
import { withSegmenter } from "../../src/nuclei/segmenter.ts";
import { targetsOf } from "../../src/nuclei/targets.ts";
import { labelByVotes } from "../../src/nuclei/votes.ts";
import { temporaryFolder } from "../support/files.ts";
import { paintImage } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { crowdedDiscs, hoVerMapsOf } from "../support/nuclei.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();
const truth = crowdedDiscs(420, 300);
const row = (...labels) => ({ data: Int32Array.from(labels), width: labels.length, height: 1 });

test("scores of a case worked by hand", () => {
  // Nucleus 1 matches at 3/4, nucleus 2 overlaps at 1/3, nucleus 3 is missed and 9 is false.
  const scores = scoreInstances(
    row(1, 1, 1, 1, 2, 2, 0, 3, 0, 0),
    row(7, 7, 7, 0, 0, 8, 8, 0, 9, 9),
  );
  expect(scores).toEqual({ dice: 8 / 14, aji: 4 / 10, pq: 0.25, f1: 1 / 3 });
  expect(scoreInstances(row(0, 0), row(0, 0))).toEqual({ dice: 1, aji: 1, pq: 1, f1: 1 });
  expect(scoreInstances(row(0, 0), row(0, 4))).toEqual({ dice: 0, aji: 0, pq: 0, f1: 0 });
});

test("pieces are split by gaps, by labels and at the end of a row", () => {
  const { labels, count } = separatePieces({
    data: Uint8Array.of(5, 0, 5, 5, 6, 6),
    width: 3,
    height: 2,
  });
  expect([[...labels.data], count]).toEqual([[1, 0, 2, 1, 3, 3], 3]);
});

test("votes by the training targets give the instances back", () => {
  const { inside, offsets } = targetsOf(truth);
  const planeOf = (data) => ({ data, width: 210, height: 150 });
  const [across, down] = rowsOf(offsets).map(planeOf);
  const maps = { inside: planeOf(inside.data.map((share) => 8 * (share - 0.45))), across, down };
  const { f1, pq } = scoreInstances(truth, labelByVotes(maps, truth, [0.5, 0.5]));
  expect(f1).toBe(1);
  expect(pq).toBeGreaterThan(0.93);
});

describeWith(["python:cv2", "python:skimage"], "HoVer-Net's watershed", () => {
  test("agrees with its description in OpenCV and scikit-image", () => {
    const maps = hoVerMapsOf(truth);
    const theirs = python(
      `import cv2
from scipy import ndimage
from skimage.morphology import remove_small_objects
from skimage.segmentation import watershed
p, h, v = np.fromfile(args[0], "f").reshape(3, 300, 420)
unit = lambda x: (x - x.min()) / np.ptp(x)
inside = remove_small_objects(p >= .5, 10)
edges = np.maximum(*(1 - unit(cv2.Sobel(unit(m), cv2.CV_64F, *order, ksize=21)) for m, order in ((h, (1, 0)), (v, (0, 1))))) * inside
calm = ndimage.binary_fill_holes(inside & (edges < .4)).astype("u1")
markers = ndimage.label(cv2.morphologyEx(calm, cv2.MORPH_OPEN, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))))[0]
depth = -cv2.GaussianBlur((1 - edges) * inside, (3, 3), 0)
print(json.dumps(watershed(depth, remove_small_objects(markers, 10), mask=inside).ravel().tolist()))`,
      temp.write("maps", Buffer.concat(maps.map(({ data }) => bytesOf(data)))),
    );
    const ours = labelByHoVer(...maps);
    expect(scoreInstances(truth, ours).f1).toBe(1);
    expect(scoreInstances({ ...truth, data: Int32Array.from(theirs) }, ours).pq).toBeGreaterThan(
      0.97,
    );
  });
});

// These "networks" read ideal maps from the colours of the image.
const STYLES = {
  "HoVer-Net": [
    [3, 256, 256],
    (x) => {
      const [red, ...hv] = nn.split(
        nn.pad(nn.sub(nn.div(x, 127.5), 1), [
          [-46, -46],
          [-46, -46],
        ]),
        1,
        3,
      );
      return { np: nn.concat([nn.neg(red), red], 1), hv: nn.concat(hv, 1) };
    },
  ],
  "HoVer-Net, channels last": [
    [270, 270, 3],
    (x) => {
      const [red, ...hv] = nn.split(
        nn.pad(nn.div(x, 255), [
          [-95, -95],
          [-95, -95],
          [0, 0],
        ]),
        3,
        3,
      );
      return { np_map: red, hv_map: nn.concat(hv, 3) };
    },
  ],
  CellViT: [
    [3, 256, 256],
    (x) => {
      const [red, ...hv] = nn.split(x, 1, 3);
      const tokens = nn.averagePool(16)(nn.concat([x, nn.add(nn.mul(red, 0), 7)], 1));
      return {
        nuclei_binary_map: nn.softmax(nn.concat([nn.neg(red), red], 1), 1),
        hv_map: nn.concat(hv, 1),
        tokens,
      };
    },
  ],
};

async function writeModel(name, shape, forward) {
  await nn.exportOnnx(
    temp(name),
    { inputs: { x: { shape } }, forward: ({ x }) => forward(x) },
    { source: name, tensors: new Map() },
  );
  return temp(name);
}

test.each(Object.keys(STYLES))(
  "an ONNX model in the style of %s is tiled without seams",
  async (style) => {
    const [inside, across, down] = hoVerMapsOf(truth).map(({ data }) => data);
    const image = paintImage(420, 300, (x, y) => [
      255 * inside[420 * y + x],
      128 + 127 * across[420 * y + x],
      128 + 127 * down[420 * y + x],
    ]);
    const model = await writeModel("model.onnx", ...STYLES[style]);
    const { labels, regions, embeddings } = await withSegmenter({ model }, ({ segment }) =>
      segment(image, { mpp: 0.25, embed: true }),
    );
    expect(scoreInstances(truth, labels)).toMatchObject({ f1: 1, dice: 1 });
    if (style === "CellViT")
      expect(rowsOf(embeddings).map((tokens) => Math.round(tokens[3]))).toEqual(
        regions.map(() => 7),
      );
    else expect(embeddings).toBeUndefined();
  },
);

test("an ONNX model with other outputs is refused, and told what it needs", async () => {
  const model = await writeModel("other.onnx", [3, 64, 64], (x) => ({ logits: nn.relu(x) }));
  await expect(withSegmenter({ model }, async () => {})).rejects.toThrow(
    /no nuclei model: it has x .*logits.*np and hv/,
  );
});
