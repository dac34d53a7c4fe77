// A batch is a function of the seed and its number alone. Any thread can make any batch, and a
// resumed training needs no state to meet the same ones.

import { HistoloomError } from "../../core/errors.ts";
import { Random } from "../../core/random.ts";
import { bytesOf } from "../../core/raster.ts";
import {
  type AnyTensor,
  countOf,
  elementTypeOf,
  formatShape,
  TENSOR_ARRAYS,
} from "../../core/tensor.ts";
import type { Tensors } from "../session.ts";

export interface Dataset {
  readonly size: number;
  /** If given, examples are drawn in proportion to these, with replacement. Otherwise each epoch is a shuffle. */
  readonly weights?: readonly number[];
  /** In place of both, chooses the `size` examples of an epoch, which may be a few of many. */
  drawEpoch?(random: Random): ArrayLike<number>;
  /** It must take all its chance from `random`. */
  example(index: number, random: Random): Tensors | Promise<Tensors>;
}

export interface BatchRequest {
  /** A `sampled` batch is always full. `ordered` ones pass over the data once. */
  readonly order: "sampled" | "ordered";
  readonly number: number;
  readonly batchSize: number;
  readonly seed: number;
}

function stack(name: string, parts: readonly AnyTensor[]): AnyTensor {
  const [{ data: first, shape }] = parts;
  if (parts.length === 1) return { data: first, shape: [1, ...shape] };
  const describe = (part?: AnyTensor): string =>
    part
      ? `${elementTypeOf(part.data)} ${formatShape(part.shape)} with ${part.data.length} elements`
      : "missing";
  const data = new TENSOR_ARRAYS[elementTypeOf(first)](parts.length * countOf(shape));
  for (const [i, part] of parts.entries()) {
    if (describe(part) !== describe(parts[0]) || first.length !== countOf(shape)) {
      const message = `"${name}" is ${describe(parts[0])} in one example, and ${describe(part)} in another. Examples of different sizes need batches of one.`;
      throw new HistoloomError("invalid-argument", message);
    }
    bytesOf(data).set(bytesOf(part.data), i * first.byteLength);
  }
  return { data, shape: [parts.length, ...shape] };
}

function drawWeighted(weights: readonly number[], random: Random): Uint32Array {
  let total = 0;
  const ends = weights.map((weight) => {
    total += weight;
    return total;
  });
  // Evenly spaced draws give each example its share to within one, where independent ones scatter.
  const start = random.uniform();
  const drawn = new Uint32Array(weights.length);
  let index = 0;
  for (const [i, place] of random.permutation(weights.length).entries()) {
    while (ends[index] <= ((start + i) * total) / weights.length) index++;
    drawn[place] = index;
  }
  return drawn;
}

export class Sampler {
  readonly dataset: Dataset;
  #epoch: { readonly key: string; readonly indices: ArrayLike<number> } | undefined;

  constructor(dataset: Dataset) {
    const { size, weights = [1] } = dataset;
    if (!(size >= 1)) throw new HistoloomError("invalid-argument", "The dataset has no examples.");
    const isUsable =
      weights.every((weight) => weight >= 0 && weight < Infinity) && weights.some(Boolean);
    if (!isUsable || (dataset.weights && weights.length !== size)) {
      throw new HistoloomError(
        "invalid-argument",
        "A dataset needs one weight for each example, none negative.",
      );
    }
    this.dataset = dataset;
  }

  async batch({ order, number, batchSize, seed }: BatchRequest): Promise<Tensors> {
    const start = number * batchSize;
    const end = Math.min(start + batchSize, order === "sampled" ? Infinity : this.dataset.size);
    const examples: Tensors[] = [];
    for (let position = start; position < end; position++) {
      const index = order === "sampled" ? this.#indexAt(position, seed) : position;
      examples.push(await this.dataset.example(index, Random.stream(seed, order, position)));
    }
    const fields = Object.keys(examples[0]).map((name) => [
      name,
      stack(
        name,
        examples.map((example) => example[name]),
      ),
    ]);
    return Object.fromEntries(fields);
  }

  #indexAt(position: number, seed: number): number {
    const { size, weights } = this.dataset;
    const key = `epoch ${Math.floor(position / size)} of ${seed}`;
    if (this.#epoch?.key !== key) {
      const random = Random.stream(seed, key);
      this.#epoch = {
        key,
        indices:
          this.dataset.drawEpoch?.(random) ??
          (weights ? drawWeighted(weights, random) : random.permutation(size)),
      };
    }
    return this.#epoch.indices[position % size];
  }
}
