// Inference: a definition and its weights, as a program or as an ONNX file.

import { basename } from "node:path";
import { sum } from "../core/numbers.ts";
import type { Tensor } from "../core/tensor.ts";
import { writeAtomically } from "../storage/atomic.ts";
import type { DeviceOptions } from "./devices.ts";
import type { Dim } from "./dimensions.ts";
import type { Tuning, Value, ValueSpec } from "./graph.ts";
import { encodeOnnx, type Values } from "./onnx/encode.ts";
import { compile, type Program } from "./program.ts";
import { Scope } from "./scope.ts";
import { tuningFor } from "./tuning.ts";
import { pickWeights, unwrapWeights, type Weights } from "./weights.ts";

/** Protocol buffers end at 2 GB, and the graph needs some room. */
const MAX_EMBEDDED_BYTES = 2 ** 31 - 2 ** 26;

export interface Network<Field extends string = string> {
  /** The fields of one example. A batch, of any size, adds an axis in front. */
  readonly inputs: Readonly<Record<Field, ValueSpec>>;
  forward(batch: Readonly<Record<Field, Value>>, scope: Scope): Values;
  /** Translates a weight's name from another library's file. */
  rename?(name: string): string;
}

export function declareBatch(scope: Scope, inputs: Network["inputs"], size: Dim): Values {
  const fields = Object.entries(inputs).map(([name, { shape, type }]) => [
    name,
    scope.graph.input(name, { shape: [size, ...shape], type }),
  ]);
  return Object.fromEntries(fields);
}

function trace(network: Network, file: Weights, tuning?: Tuning): [Values, Map<string, Tensor>] {
  const scope = Scope.create("inference", tuning);
  const outputs = network.forward(declareBatch(scope, network.inputs, "batch"), scope);
  const { variables } = scope;
  const names = variables.map(({ name }) => name);
  return [outputs, pickWeights(unwrapWeights(file, names, network.rename), variables)];
}

/** Those of a file's weights that the network uses, checked, and under its own names. */
export function weightsOf(network: Network, file: Weights): Weights {
  const [, tensors] = trace(network, file);
  return { ...file, tensors };
}

export async function loadNetwork(
  network: Network,
  file: Weights,
  options: DeviceOptions = {},
): Promise<Program> {
  const [outputs, weights] = trace(network, file, await tuningFor(options.device, "fixed"));
  return compile(outputs, { ...options, weights });
}

/** Loads a network for the duration of `work`. */
export async function withNetwork<T>(
  network: Network,
  file: Weights,
  options: DeviceOptions,
  work: (program: Program) => Promise<T>,
): Promise<T> {
  const program = await loadNetwork(network, file, options);
  return work(program).finally(() => program.close());
}

/** A small network as standard ONNX, in memory. */
export function encodeNetwork(network: Network, file: Weights): Uint8Array {
  const [outputs, weights] = trace(network, file);
  return encodeOnnx(outputs, { weights });
}

/** Writes standard ONNX (opset 18). Weights beyond 2 GB go beside it, in `<path>.data`. */
export async function exportOnnx(
  path: string,
  network: Network,
  file: Weights,
  metadata: Readonly<Record<string, string>> = {},
): Promise<void> {
  const [outputs, weights] = trace(network, file);
  const outside: Uint8Array[] = [];
  const store = (bytes: Uint8Array): { location: string; offset: number } => {
    const offset = sum(outside.map(({ length }) => length));
    outside.push(bytes);
    return { location: `${basename(path)}.data`, offset };
  };
  const isLarge =
    sum([...weights.values()].map(({ data }) => data.byteLength)) > MAX_EMBEDDED_BYTES;
  const model = encodeOnnx(outputs, { weights, metadata, store: isLarge ? store : undefined });
  if (isLarge) await writeAtomically(`${path}.data`, outside);
  await writeAtomically(path, model);
}
