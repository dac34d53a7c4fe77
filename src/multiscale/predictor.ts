// A trained regressor or classifier, ready for patches.

import { HistoloomError } from "../core/errors.ts";
import { mapValues, range } from "../core/groups.ts";
import type { RgbImage } from "../core/raster.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { withEncoder } from "../encoders/encoder.ts";
import type { DeviceChoice, DeviceOptions } from "../nn/devices.ts";
import type { Value } from "../nn/graph.ts";
import { type Network, withNetwork } from "../nn/network.ts";
import { softmax } from "../nn/ops/activations.ts";
import { readWeights } from "../nn/weights.ts";
import { fitSquare, pixelsSpec, planar, stackPixels } from "../segment/pixels.ts";
import { classify } from "../stats/logistic.ts";
import { displayNameOf, joinLocation } from "../storage/locations.ts";
import {
  type NetworkCard,
  type PatchCard,
  type ProbeCard,
  readCard,
  weightFileOf,
} from "./card.ts";
import { runBranch, runModel } from "./network.ts";

export interface PatchModelOptions extends DeviceOptions {
  /** The magnification of the one branch to run, on single-scale data. */
  readonly branch?: number;
  /** The most patches to run at once. */
  readonly batchSize?: number;
  readonly signal?: AbortSignal;
}

export interface Answer {
  /** The probability of each class, or a regressor's one magnification. */
  readonly values: readonly number[];
  /** The probabilities by each branch that learned labels of its own, under its magnification. */
  readonly branches?: Readonly<Record<number, readonly number[]>>;
}

export interface PatchModel extends DeviceChoice {
  readonly card: PatchCard;
  /** How many patches make a tuple. */
  readonly scales: number;
  /** Of the patches of a tuple, where they are known. */
  readonly magnifications: readonly number[];
  answer(tuples: readonly (readonly RgbImage[])[]): Promise<Answer[]>;
}

function networkOf(card: NetworkCard, alone: number | undefined): Network {
  const scales = range(alone === undefined ? card.branches : 1);
  const finish = (output: Value): Value => (card.task === "regressor" ? output : softmax(output));
  return {
    inputs: Object.fromEntries(scales.map((scale) => [`pixels${scale}`, pixelsSpec(card.side)])),
    forward(batch, scope) {
      const images = scales.map((scale) => planar(batch[`pixels${scale}`]));
      if (alone !== undefined)
        return { values: finish(runBranch(images[0], scope, card, alone).output) };
      const { fused, branches } = runModel(images, scope, card);
      const own = branches.flatMap((logits, i) =>
        card.branchWeights[i] > 0 ? [[card.magnifications[i], softmax(logits)]] : [],
      );
      return { values: finish(fused), ...Object.fromEntries(own) };
    },
  };
}

function findBranch(
  folder: string,
  card: PatchCard,
  magnification: number | undefined,
): number | undefined {
  if (magnification === undefined) return undefined;
  const trained =
    card.task === "classifier"
      ? card.magnifications.filter((_, i) => card.branchWeights[i] > 0)
      : [];
  if (trained.includes(magnification)) return card.magnifications.indexOf(magnification);
  const remedy =
    trained.length > 0
      ? `Choose from ${trained.join(", ")}.`
      : "Train a multi-scale model with --branch-weights above 0.";
  throw new HistoloomError(
    "invalid-argument",
    `${displayNameOf(folder)} has no branch that learned ${magnification}× alone. ${remedy}`,
  );
}

function withProbe<T>(
  card: ProbeCard,
  options: DeviceOptions,
  work: (model: PatchModel) => Promise<T>,
): Promise<T> {
  return withEncoder(
    { ...card.encoder, device: options.device, threads: options.threads },
    (encoder) => {
      if (encoder.identity.id !== card.encoderId)
        throw new HistoloomError(
          "unsupported",
          `The encoder ${encoder.identity.name} has changed since the classifier was trained. Restore it, or train again.`,
        );
      return work({
        ...encoder,
        card,
        scales: 1,
        magnifications: card.magnifications,
        answer: async (tuples) =>
          rowsOf(await encoder.encode(tuples.map(([image]) => image))).map((row) => ({
            values: classify(card.head, row),
          })),
      });
    },
  );
}

/** Loads the model in a folder for the duration of `work`. */
export async function withPatchModel<T>(
  folder: string,
  options: PatchModelOptions,
  work: (model: PatchModel) => Promise<T>,
): Promise<T> {
  const card = await readCard(folder);
  const alone = findBranch(folder, card, options.branch);
  if (card.task === "probe") return withProbe(card, options, work);
  const weights = await readWeights(joinLocation(folder, weightFileOf(card, alone)));
  const scales = alone === undefined ? card.branches : 1;
  return withNetwork(networkOf(card, alone), weights, options, ({ device, notice, run }) =>
    work({
      device,
      notice,
      card,
      scales,
      magnifications: alone === undefined ? card.magnifications : [card.magnifications[alone]],
      async answer(tuples) {
        const inputs = range(scales).map((scale) => [
          `pixels${scale}`,
          stackPixels(tuples.map((images) => fitSquare(images[scale], card.side))),
        ]);
        const { values, ...others } = mapValues(await run(Object.fromEntries(inputs)), (output) =>
          rowsOf(output as Tensor),
        );
        return values.map((row, i) => ({
          values: [...row],
          ...(Object.keys(others).length > 0 && {
            branches: mapValues(others, (rows) => [...rows[i]]),
          }),
        }));
      },
    }),
  );
}
