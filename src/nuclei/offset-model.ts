// Our own network, bundled or fine-tuned.

import { boundsOf, expand, intersect, type Size } from "../core/geometry.ts";
import type { Tensor } from "../core/tensor.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import { loadNetwork, type Network } from "../nn/network.ts";
import { add, cast } from "../nn/ops/arithmetic.ts";
import { concat, transpose } from "../nn/ops/shapes.ts";
import type { Program } from "../nn/program.ts";
import { digestOf } from "../nn/weights.ts";
import { readNucleiWeights } from "./bundled.ts";
import { APPEARANCE_WIDTH, appearanceOf, meansUnder } from "./embeddings.ts";
import type { NucleiModel } from "./model.ts";
import {
  CELL,
  centred,
  NETWORK_MPP,
  NETWORK_REACH,
  NETWORK_STRIDE,
  nucleiNetwork,
} from "./network.ts";
import { joinMaps, planesOf, type Tiling } from "./tiled-maps.ts";
import { labelByVotes } from "./votes.ts";

/** Raise it whenever the way from maps to instances or embeddings changes. */
const DECODING_VERSION = 1;
/** Added to the logits. The network hedges at a rim, and would outline a little too tightly. */
const GENEROSITY = 0.3;
const FEATURE_WIDTHS = { stride4: 32, stride8: 64, stride16: 96 };
/** Large enough for a slide's tile, with its margin, to be one core. */
const CORE_SIDE = 1920;

function networkFor(withFeatures: boolean): Network<"pixels"> {
  return {
    inputs: { pixels: { shape: ["height", "width", 3], type: "uint8" } },
    forward({ pixels }, scope) {
      const { inside, offsets, features } = nucleiNetwork(
        centred(cast(transpose(pixels, [0, 3, 1, 2])), 255),
        scope,
      );
      const named = Object.keys(FEATURE_WIDTHS).map((name, i) => [name, features[i]]);
      return {
        heads: concat([add(inside, GENEROSITY), offsets], 1),
        ...(withFeatures && Object.fromEntries(named)),
      };
    },
  };
}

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

export async function openOffsetModel(
  location: string,
  options: DeviceOptions,
): Promise<NucleiModel> {
  const weights = await readNucleiWeights(location);
  const plain = await loadNetwork(networkFor(false), weights, options);
  let featured: Promise<Program> | undefined;
  return {
    device: plain.device,
    notice: plain.notice,
    id: await digestOf(
      { decoding: DECODING_VERSION },
      [...weights.tensors.values()].map(({ data }) => data),
    ),
    mpp: NETWORK_MPP,
    embeddingWidth: Object.values(FEATURE_WIDTHS).reduce((a, b) => a + b, APPEARANCE_WIDTH),
    predict: (image, withFeatures) =>
      joinMaps(image, tilingOf(image), async ({ data, width, height }) => {
        if (withFeatures) featured ??= loadNetwork(networkFor(true), weights, options);
        const program = (withFeatures && (await featured)) || plain;
        const outputs = Object.entries(
          await program.run({ pixels: { data, shape: [1, height, width, 3] } }),
        );
        return Object.fromEntries(
          outputs.map(([name, maps]) => [
            name,
            { planes: planesOf(maps as Tensor), stride: width / maps.shape[3], inset: 0 },
          ]),
        );
      }),
    label(
      {
        heads: {
          planes: [inside, across, down],
        },
      },
      size,
      [x, y],
    ) {
      return labelByVotes({ inside, across, down }, size, [x / CELL, y / CELL]);
    },
    embed(maps, { image, labels, regions }, zoom) {
      const parts = Object.keys(FEATURE_WIDTHS).map((name) =>
        meansUnder(labels, regions.length, maps[name], zoom),
      );
      parts.push(appearanceOf(image, labels, regions, zoom));
      return Float32Array.from(regions.flatMap((_, i) => parts.flatMap((part) => part[i])));
    },
    async close() {
      await Promise.all([plain.close(), featured?.then((program) => program.close())]);
    },
  };
}
