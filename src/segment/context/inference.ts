// A model on folders of patches: one pass fills a slide's memory, and another segments it.

import { range } from "../../core/groups.ts";
import { sum } from "../../core/numbers.ts";
import { rowsOf, type Tensor } from "../../core/tensor.ts";
import type { DeviceOptions } from "../../nn/devices.ts";
import { type Network, withNetwork } from "../../nn/network.ts";
import { cast } from "../../nn/ops/arithmetic.ts";
import { argMax, mean } from "../../nn/ops/reductions.ts";
import type { Program } from "../../nn/program.ts";
import type { Weights } from "../../nn/weights.ts";
import { type Confusion, countPairs, emptyConfusion } from "../../stats/confusion.ts";
import type { ModelCard } from "../card.ts";
import { embeddingNetwork, memoryInputs } from "../labellers.ts";
import { Memory, windowsOf } from "../memory.ts";
import { type EncoderDecoderSpec, encoderDecoder } from "../networks/encoder-decoder.ts";
import { placesOf } from "../networks/memory-attention.ts";
import { batchSizeFor, pixelsSpec, planar, stackPixels } from "../pixels.ts";
import type { Patch, PatchSlide } from "./cohort.ts";
import { Mosaic } from "./mosaic.ts";
import type { PatchReader } from "./patch-reader.ts";

export interface PatchModel extends DeviceOptions {
  readonly card: ModelCard<EncoderDecoderSpec>;
  readonly weights: Weights;
  readonly reader: PatchReader;
  /** The most patches to run at once. */
  readonly batchSize: number;
  readonly signal?: AbortSignal;
}

export interface ScoredSlide {
  readonly id: string;
  readonly confusion: Confusion;
  /** The mean weight of each place of the window, if the model attends. */
  readonly attention?: readonly number[];
}

function* batchesOf(
  patches: readonly Patch[],
  program: Program,
  model: PatchModel,
): Generator<readonly Patch[]> {
  const size = batchSizeFor(program, model.batchSize);
  for (let first = 0; first < patches.length; first += size) {
    model.signal?.throwIfAborted();
    yield patches.slice(first, first + size);
  }
}

/** A memory for each slide, of all its patches as they are. None if the model has no use for them. */
export async function fillMemories(
  slides: readonly PatchSlide[],
  model: PatchModel,
): Promise<Memory[]> {
  const { network } = model.card;
  if (!network.memory) return [];
  return withNetwork(embeddingNetwork(network), model.weights, model, async (program) => {
    const memories = slides.map(() => new Memory());
    for (const [slide, { patches }] of slides.entries()) {
      for (const batch of batchesOf(patches, program, model)) {
        const images = await Promise.all(batch.map((patch) => model.reader.pixels(patch)));
        const { embeddings } = await program.run({ pixels: stackPixels(images) });
        for (const [i, row] of rowsOf(embeddings as Tensor).entries())
          memories[slide].store(batch[i], row);
      }
    }
    return memories;
  });
}

function scoringNetwork({ network: spec, classes }: PatchModel["card"]): Network {
  return {
    inputs: { pixels: pixelsSpec(spec.side), ...memoryInputs(spec) },
    forward({ pixels, ...window }, scope) {
      const { logits, weights } = encoderDecoder(
        { images: planar(pixels), ...window },
        scope,
        spec,
        classes.length,
      );
      return {
        predicted: cast(argMax(logits, 1)),
        ...(weights && { attention: mean(weights, [1, 2]) }),
      };
    },
  };
}

/** @param onSlide Gets each slide's result with its pictures, which are then dropped. */
export function scoreSlides(
  slides: readonly PatchSlide[],
  model: PatchModel,
  onSlide?: (scored: ScoredSlide, mosaic: Mosaic) => Promise<void>,
): Promise<ScoredSlide[]> {
  const {
    network: { side, memory: spec },
    classes,
  } = model.card;
  return withNetwork(scoringNetwork(model.card), model.weights, model, async (program) => {
    const results: ScoredSlide[] = [];
    for (const slide of slides) {
      const [memory] = await fillMemories([slide], model);
      const used = slide.patches.filter(({ isUsed }) => isUsed);
      const [confusion, mosaic] = [
        emptyConfusion(classes.length),
        onSlide && new Mosaic(used, side),
      ];
      let attention: number[] | undefined;
      for (const batch of batchesOf(used, program, model)) {
        const images = await Promise.all(batch.map((patch) => model.reader.pixels(patch)));
        const window =
          spec &&
          windowsOf(
            batch.map((patch) => ({ ...patch, memory })),
            spec,
          );
        const found = await program.run({ pixels: stackPixels(images), ...window });
        for (const [i, predicted] of rowsOf(found.predicted as Tensor).entries()) {
          const truth = (await model.reader.labels(batch[i])).data;
          countPairs(confusion, truth, predicted);
          mosaic?.add(batch[i], images[i], truth, predicted);
        }
        if (!spec || !found.attention) continue;
        const rows = rowsOf(found.attention as Tensor);
        attention = range(placesOf(spec)).map(
          (place) => (attention?.[place] ?? 0) + sum(rows.map((row) => row[place])) / used.length,
        );
      }
      const scored = { id: slide.id, confusion, attention };
      results.push(scored);
      await onSlide?.(scored, mosaic as Mosaic);
    }
    return results;
  });
}
