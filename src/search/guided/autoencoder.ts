// The VQ-VAE (van den Oord et al., 2017) whose code ids make a patch's key, with SISH's weight names.

import { HistoloomError } from "../../core/errors.ts";
import { range } from "../../core/groups.ts";
import { dot } from "../../core/numbers.ts";
import type { RgbImage } from "../../core/raster.ts";
import { rowsOf, type Tensor } from "../../core/tensor.ts";
import { preprocess } from "../../encoders/encoder.ts";
import { readTensorFile } from "../../formats/tensor-file.ts";
import type { DeviceOptions } from "../../nn/devices.ts";
import { stopGradient } from "../../nn/gradients.ts";
import type { Value } from "../../nn/graph.ts";
import { uniform } from "../../nn/initialisers.ts";
import { type Layer, residual, sequence } from "../../nn/layers/containers.ts";
import { conv, convTransposed } from "../../nn/layers/linear.ts";
import { batchNorm } from "../../nn/layers/norms.ts";
import { meanSquaredError } from "../../nn/losses.ts";
import { loadNetwork, type Network, weightsOf } from "../../nn/network.ts";
import { relu, tanh } from "../../nn/ops/activations.ts";
import { add, mul, square, sub } from "../../nn/ops/arithmetic.ts";
import { matmulTransposed } from "../../nn/ops/matrices.ts";
import { argMax, sum } from "../../nn/ops/reductions.ts";
import { gather, transpose } from "../../nn/ops/shapes.ts";
import type { Scope } from "../../nn/scope.ts";
import { digestOf, readWeights, unwrapWeights } from "../../nn/weights.ts";
import { principalComponents } from "../../stats/components.ts";
import { PATCH_SIDE } from "./signatures.ts";

export const CODES = 128;
const CODEBOOK = "codebook.embedding.weight";
const HALVING = { stride: 2, padding: 1 };

/** It takes pixels from −1 to 1. */
export const SIGNED_PIXELS = { mean: [0.5, 0.5, 0.5], std: [0.5, 0.5, 0.5] } as const;

const block = (width: number): Layer =>
  residual({
    net: sequence([batchNorm(), relu, conv(width, 3), batchNorm(), relu, conv(width, 1)]),
  });

function encoderOf(width: number): Layer {
  const down = conv(width, 4, HALVING);
  return sequence([
    ...range(3).flatMap(() => [down, relu, batchNorm()]),
    down,
    block(width),
    block(width),
  ]);
}

function decoderOf(width: number): Layer {
  const ups = [width, width, width, 3].flatMap((outputs) => [
    relu,
    batchNorm(),
    convTransposed(outputs, 4, HALVING),
  ]);
  return sequence([block(width), block(width), ...ups, tanh]);
}

/** `encoded` is batch × rows × columns × width, and `ids` names the nearest code of each. */
function quantise(
  images: Value,
  width: number,
  scope: Scope,
): Record<"encoded" | "codebook" | "ids", Value> {
  const encoded = transpose(encoderOf(width)(images, scope.at("encoder")), [0, 2, 3, 1]);
  const codebook = scope
    .at("codebook")
    .at("embedding")
    .parameter("weight", [CODES, width], uniform(1 / CODES));
  const nearness = sub(mul(matmulTransposed(encoded, codebook), 2), sum(square(codebook), [1]));
  return { encoded, codebook, ids: argMax(nearness, 3) };
}

export function autoencoderLosses(
  images: Value,
  width: number,
  scope: Scope,
): Record<"loss" | "reconstruction", Value> {
  const { encoded, codebook, ids } = quantise(images, width, scope);
  const codes = gather(codebook, ids);
  // The decoder is given the codes, and its gradient goes straight through to the encoder.
  const passed = add(encoded, stopGradient(sub(codes, encoded)));
  const reconstruction = meanSquaredError(
    decoderOf(width)(transpose(passed, [0, 3, 1, 2]), scope.at("decoder")),
    images,
  );
  const agreement = add(
    meanSquaredError(encoded, stopGradient(codes)),
    meanSquaredError(codes, stopGradient(encoded)),
  );
  return { loss: add(reconstruction, agreement), reconstruction };
}

/** Each code's place along the codebook's first principal component, so that like codes get near numbers. */
export function rankCodes(codebook: Tensor): number[] {
  const codes = rowsOf(codebook);
  const { axes } = principalComponents(codes, 1);
  const positions = codes.map((code) => dot(code, axes.data));
  const order = range(codes.length).sort((a, b) => positions[a] - positions[b]);
  return codes.map((_, id) => order.indexOf(id));
}

/** Reads SISH's `codebook_semantic.pt`: a dictionary from ids to ranks. */
export async function readRanks(location: string): Promise<number[]> {
  const { tensors, metadata } = await readTensorFile(location);
  const ranks = range(CODES).map((id) =>
    Number(metadata[id] ?? tensors.get(`${id}`)?.data[0] ?? tensors.get("")?.data[id]),
  );
  if (ranks.every((rank) => Number.isInteger(rank) && rank >= 0 && rank < CODES)) return ranks;
  throw new HistoloomError(
    "corrupt",
    `${location} must give each of the ${CODES} code ids a rank from 0 to ${CODES - 1}.`,
  );
}

export interface Quantiser {
  readonly id: string;
  readonly ranks: readonly number[];
  /** The grid of code ids of an image, stretched to a patch's size. */
  idsOf(image: RgbImage): Promise<Int32Array>;
  close(): Promise<void>;
}

/** @param location What `trainAutoencoder` wrote, or SISH's `model_9.pt`. */
export async function openQuantiser(location: string, options: DeviceOptions): Promise<Quantiser> {
  const file = unwrapWeights(await readWeights(location), [CODEBOOK]);
  const width = file.tensors.get(CODEBOOK)?.shape[1];
  if (width === undefined)
    throw new HistoloomError("unsupported", `${file.source} is no VQ-VAE: it has no ${CODEBOOK}.`);
  const network: Network<"images"> = {
    inputs: { images: { shape: [3, PATCH_SIDE, PATCH_SIDE] } },
    forward: ({ images }, scope) => ({ ids: quantise(images, width, scope).ids }),
  };
  const weights = weightsOf(network, file);
  const program = await loadNetwork(network, weights, options);
  return {
    id: await digestOf(
      {},
      [...weights.tensors.values()].map(({ data }) => data),
    ),
    ranks: rankCodes(weights.tensors.get(CODEBOOK) as Tensor),
    async idsOf(image) {
      const { ids } = await program.run({
        images: preprocess([image], { inputSize: PATCH_SIDE, ...SIGNED_PIXELS }),
      });
      return Int32Array.from(ids.data as BigInt64Array, Number);
    },
    close: program.close,
  };
}
