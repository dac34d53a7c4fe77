// Our own network, bundled or fine-tuned: as float weights, or as an ONNX file of 8 bits.

import { HistoloomError } from "../core/errors.ts";
import { boundsOf, expand, intersect, type Size } from "../core/geometry.ts";
import { mapValues } from "../core/groups.ts";
import { sum } from "../core/numbers.ts";
import type { Tensor } from "../core/tensor.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import { encodeNetwork, type Network } from "../nn/network.ts";
import type { OnnxFile } from "../nn/onnx/file.ts";
import { add, cast } from "../nn/ops/arithmetic.ts";
import { concat, transpose } from "../nn/ops/shapes.ts";
import { openSession } from "../nn/session.ts";
import { digestOf } from "../nn/weights.ts";
import { readNucleiWeights } from "./bundled.ts";
import { APPEARANCE_WIDTH, appearanceOf, meansUnder } from "./embeddings.ts";
import type { NucleiModel } from "./model.ts";
import {
  ARCHITECTURE,
  CELL,
  centred,
  NETWORK_MPP,
  NETWORK_REACH,
  NETWORK_STRIDE,
  nucleiNetwork,
} from "./network.ts";
import { joinMaps, planesOf, type Tiling } from "./tiled-maps.ts";
import { labelByVotes } from "./votes.ts";

/** Under it, an ONNX file of ours names its architecture. */
export const METADATA_KEY = "histoloom.nuclei";

/** Raise it whenever the way from maps to instances or embeddings changes. */
const DECODING_VERSION = 1;
/** Added to the logits. The network hedges at a rim, and would outline a little too tightly. */
const GENEROSITY = 0.3;
const FEATURE_WIDTHS = { stride4: 32, stride8: 64, stride16: 96 };
const FEATURES = Object.keys(FEATURE_WIDTHS);
/** Large enough for a slide's tile, with its margin, to be one core. */
const CORE_SIDE = 1280;

export const INFERENCE: Network<"pixels"> = {
  inputs: { pixels: { shape: ["height", "width", 3], type: "uint8" } },
  forward({ pixels }, scope) {
    const { inside, offsets, features } = nucleiNetwork(
      centred(cast(transpose(pixels, [0, 3, 1, 2])), 255),
      scope,
    );
    return {
      heads: concat([add(inside, GENEROSITY), offsets], 1),
      ...Object.fromEntries(FEATURES.map((name, i) => [name, features[i]])),
    };
  },
};

function tilingOf({ width, height }: Size): Tiling {
  const roundUp = (pixels: number): number => NETWORK_STRIDE * Math.ceil(pixels / NETWORK_STRIDE);
  return {
    core: { width: CORE_SIDE, height: CORE_SIDE },
    windowOf(core) {
      const window = intersect(expand(core, NETWORK_REACH), boundsOf({ width, height }));
      return { ...window, width: roundUp(window.width), height: roundUp(window.height) };
    },
  };
}

/** The graph, and the bytes that identify the model whatever release encodes that graph. */
async function graphOf(
  source: string | OnnxFile,
): Promise<[graph: Uint8Array, contents: ArrayBufferView[]]> {
  if (typeof source === "string") {
    const weights = await readNucleiWeights(source);
    return [
      encodeNetwork(INFERENCE, weights),
      [...weights.tensors.values()].map(({ data }) => data),
    ];
  }
  if (source.metadata[METADATA_KEY] === JSON.stringify(ARCHITECTURE))
    return [source.bytes, [source.bytes]];
  throw new HistoloomError(
    "unsupported",
    `${source.name} is from a newer Histoloom. Update Histoloom to use it.`,
  );
}

/** @param source The location of float weights, or an ONNX file with `METADATA_KEY`. */
export async function openOffsetModel(
  source: string | OnnxFile,
  options: DeviceOptions,
): Promise<NucleiModel> {
  const [graph, contents] = await graphOf(source);
  const { device, notice, run, close } = await openSession(graph, options);
  return {
    device,
    notice,
    close,
    id: await digestOf({ decoding: DECODING_VERSION }, contents),
    mpp: NETWORK_MPP,
    embeddingWidth: APPEARANCE_WIDTH + sum(Object.values(FEATURE_WIDTHS)),
    predict: (image, withFeatures) =>
      joinMaps(image, tilingOf(image), async ({ data, width, height }) =>
        mapValues(
          await run({ pixels: { data, shape: [1, height, width, 3] } }, [
            "heads",
            ...(withFeatures ? FEATURES : []),
          ]),
          (maps) => ({
            planes: planesOf(maps as Tensor),
            stride: width / maps.shape[3],
            inset: 0,
          }),
        ),
      ),
    label({ heads }, size, [x, y]) {
      const [inside, across, down] = heads.planes;
      return labelByVotes({ inside, across, down }, size, [x / CELL, y / CELL]);
    },
    embed(maps, { image, labels, regions }, zoom) {
      const parts = FEATURES.map((name) => meansUnder(labels, regions.length, maps[name], zoom));
      parts.push(appearanceOf(image, labels, regions, zoom));
      return Float32Array.from(regions.flatMap((_, i) => parts.flatMap((part) => part[i])));
    },
  };
}
