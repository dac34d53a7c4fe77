// The numbers of a model, apart from its definition.

import { createHash } from "node:crypto";
import { HistoloomError } from "../core/errors.ts";
import { VERSION } from "../core/package.ts";
import { Random } from "../core/random.ts";
import { bytesOf } from "../core/raster.ts";
import { type AnyTensor, formatShape, type Tensor, toFloat32 } from "../core/tensor.ts";
import { encodeSafetensors } from "../formats/safetensors.ts";
import { readTensorFile } from "../formats/tensor-file.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import type { Variable } from "./scope.ts";

/** Of the safetensors files that we write. */
const FORMAT_VERSION = 1;
const METADATA_KEY = "histoloom";

export interface Weights {
  /** Where they came from, for messages. */
  readonly source: string;
  readonly tensors: ReadonlyMap<string, AnyTensor>;
  /** What was saved with them, in a file of ours. */
  readonly config?: unknown;
}

type Wanted = Pick<Variable, "name" | "shape">;

/** Reads a `.safetensors`, `.pt` or `.pth` file, as data. */
export async function readWeights(location: string): Promise<Weights> {
  const { tensors, metadata } = await readTensorFile(location);
  const source = displayNameOf(location);
  if (metadata[METADATA_KEY] === undefined) return { source, tensors };
  const { formatVersion, config } = parseHeader(metadata[METADATA_KEY], source);
  if (formatVersion <= FORMAT_VERSION) return { source, tensors, config };
  const message = `${source} has format ${formatVersion}, from a newer Histoloom. Update Histoloom to open it.`;
  throw new HistoloomError("unsupported", message);
}

function parseHeader(text: string, source: string): { formatVersion: number; config: unknown } {
  try {
    return { ...JSON.parse(text) };
  } catch (cause) {
    throw new HistoloomError(
      "corrupt",
      `The configuration in ${source} is damaged. Copy the file again.`,
      { cause },
    );
  }
}

/** Writes safetensors, with the configuration as JSON in its metadata. */
export function saveWeights(
  path: string,
  { tensors, config }: Omit<Weights, "source">,
): Promise<void> {
  const header = JSON.stringify({ formatVersion: FORMAT_VERSION, version: VERSION, config });
  return writeAtomically(
    path,
    encodeSafetensors({ tensors, metadata: { [METADATA_KEY]: header } }),
  );
}

/** Each tensor has its own stream of numbers, so adding a layer changes no other. */
export function drawWeights(variables: readonly Variable[], seed: number): Map<string, Tensor> {
  return new Map(
    variables.map(({ name, shape, initialise }) => [
      name,
      { shape, data: initialise(shape, Random.stream(seed, "weights", name)) },
    ]),
  );
}

/**
 * Finds a model inside a checkpoint, which may wrap it as `state_dict.module.…` or hold several.
 * The part that has most of `names` wins; of equals, a teacher, and then the first.
 */
export function unwrapWeights(
  weights: Weights,
  names: readonly string[],
  rename: (name: string) => string = (name) => name,
): Weights {
  const wanted = new Set(names);
  const votes = new Map([["", 0]]);
  for (const name of weights.tensors.keys()) {
    for (const { index } of name.matchAll(/(?<=^|\.)/g)) {
      const prefix = name.slice(0, index);
      if (wanted.has(rename(name.slice(index)))) votes.set(prefix, (votes.get(prefix) ?? 0) + 1);
    }
  }
  const rank = ([prefix, count]: [string, number]): number =>
    count + (prefix.includes("teacher") ? 0.5 : 0);
  const [[prefix]] = [...votes].sort((a, b) => rank(b) - rank(a));
  const inside = [...weights.tensors].filter(([name]) => name.startsWith(prefix));
  return {
    ...weights,
    tensors: new Map(inside.map(([name, tensor]) => [rename(name.slice(prefix.length)), tensor])),
  };
}

function mismatch({ source }: Weights, problem: string): HistoloomError {
  const message = `${source} does not fit the network: ${problem}. Check that the weights are for this architecture.`;
  return new HistoloomError("corrupt", message);
}

function takeTensor(weights: Weights, { name, shape }: Wanted): Tensor {
  const tensor = weights.tensors.get(name);
  if (tensor === undefined) throw mismatch(weights, `it has no tensor ${name}`);
  if (formatShape(tensor.shape) !== formatShape(shape)) {
    throw mismatch(weights, `${name} is ${formatShape(tensor.shape)}, not ${formatShape(shape)}`);
  }
  return toFloat32(tensor);
}

/**
 * Takes the tensor of every variable, and names any that is missing or has another shape. Whole
 * parts may be left over, such as a classifier, but nothing within a part that is used: ResNet-34
 * has every tensor of ResNet-18.
 */
export function pickWeights(weights: Weights, variables: readonly Wanted[]): Map<string, Tensor> {
  const picked = new Map(
    variables.map((variable) => [variable.name, takeTensor(weights, variable)]),
  );
  const partOf = (name: string): string => name.split(".")[0];
  const usedParts = new Set([...picked.keys()].map(partOf));
  const extra = [...weights.tensors.keys()].find(
    (name) =>
      !picked.has(name) && usedParts.has(partOf(name)) && !name.endsWith("num_batches_tracked"),
  );
  if (extra !== undefined) throw mismatch(weights, `the network has no place for ${extra}`);
  return picked;
}

/** An id for a model: a digest of its settings and of its weights' bytes. */
export async function digestOf(
  settings: object,
  contents: Iterable<ArrayBufferView> | AsyncIterable<ArrayBufferView>,
): Promise<string> {
  const hash = createHash("sha256").update(JSON.stringify(settings));
  for await (const content of contents) hash.update(bytesOf(content));
  return hash.digest("hex").slice(0, 16);
}
