// Post-training quantisation to 8 bits, of any ONNX model.
//
// Around each convolution, tensors are rounded to bytes and back; the runtime fuses that pattern
// into integer kernels. Activations get the ranges that example inputs gave them, and filters a
// scale for each output. The activations of transformers have outliers that no fixed range suits,
// so matrix products round their input as they run, in short blocks. Either way, one example's
// result does not depend on the others in its batch.

import { readFile, rm } from "node:fs/promises";
import type { onnx } from "onnx-proto";
import { HistoloomError } from "../../core/errors.ts";
import { clamp } from "../../core/numbers.ts";
import type { AnyTensor, Tensor } from "../../core/tensor.ts";
import { writeAtomically } from "../../storage/atomic.ts";
import type { Attributes } from "../graph.ts";
import { loadRuntime } from "../runtime.ts";
import { openSession, type Tensors } from "../session.ts";
import { checkSelfContained, readOnnx } from "./file.ts";
import { loadProto, nodeProto, tensorProto } from "./proto.ts";
import { ELEMENT_CODES } from "./types.ts";

type Node = onnx.NodeProto;
type Range = readonly [lowest: number, highest: number];

/** The first with a scale for each output. */
const FIRST_OPSET = 13;
const BLOCK = 128;
const CLIPPING = ["Relu", "Clip"];
/** These run on bytes too, so they need not interrupt a chain of convolutions. */
const CARRYING = ["Add", "Concat"];

/** The model with its constants folded and its batch norms merged, in standard operators. */
async function simplify(path: string): Promise<onnx.ModelProto> {
  const optimizedModelFilePath = `${path}.simplified`;
  const options = { graphOptimizationLevel: "basic", optimizedModelFilePath } as const;
  await (await loadRuntime().InferenceSession.create(path, options)).release();
  return loadProto().ModelProto.decode(
    await readFile(optimizedModelFilePath).finally(() => rm(optimizedModelFilePath)),
  );
}

function floatsOf({ rawData, floatData, dims }: onnx.ITensorProto): Tensor {
  const data = rawData?.length
    ? new Float32Array(Uint8Array.from(rawData).buffer)
    : Float32Array.from(floatData ?? []);
  return { data, shape: (dims ?? []).map(Number) };
}

/** Rounds each run of `length` values to ±127 times its own scale. */
function roundRuns(
  values: Float32Array,
  length: number,
): { levels: Int8Array; scales: Float32Array } {
  const levels = new Int8Array(values.length);
  const scales = new Float32Array(values.length / length).map((_, run) => {
    const part = values.subarray(run * length, (run + 1) * length);
    const scale = Math.max(
      1e-8,
      part.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0) / 127,
    );
    for (let i = 0; i < length; i++) levels[run * length + i] = Math.round(part[i] / scale);
    return scale;
  });
  return { levels, scales };
}

/** The activations to round: those that enter or leave a convolution, after any clipping. */
function activationsOf(nodes: readonly Node[], isWeight: (name: string) => boolean): Set<string> {
  const chosen = new Set<string>();
  for (const { opType, input, output } of nodes) {
    const isConvolution = opType === "Conv" && input.slice(1).every(isWeight);
    if (isConvolution) chosen.add(input[0]);
    else if (!CARRYING.includes(opType) || !input.every((name) => chosen.has(name))) continue;
    const readers = nodes.filter((node) => node.input.includes(output[0]));
    chosen.add(
      readers.length === 1 && CLIPPING.includes(readers[0].opType)
        ? readers[0].output[0]
        : output[0],
    );
  }
  return chosen;
}

async function calibrate(
  model: onnx.ModelProto,
  names: readonly string[],
  examples: readonly Tensors[],
): Promise<Map<string, Range>> {
  const ranges = new Map(names.map((name): [string, Range] => [name, [0, 0]]));
  if (names.length === 0) return ranges;
  const probes = names.flatMap((name) =>
    ["ReduceMin", "ReduceMax"].map((reduce) => nodeProto(reduce, [name], [`${name}/${reduce}`])),
  );
  const graph = {
    ...model.graph,
    node: [...(model.graph?.node ?? []), ...probes],
    output: probes.map(({ name }) => ({ name })),
  };
  const session = await openSession(
    loadProto()
      .ModelProto.encode({ ...model, graph })
      .finish(),
    { device: "cpu" },
  );
  try {
    for (const example of examples) {
      const seen = await session.run(example);
      for (const [name, [lowest, highest]] of ranges) {
        const [low, high] = ["ReduceMin", "ReduceMax"].map((reduce) =>
          Number(seen[`${name}/${reduce}`].data[0]),
        );
        ranges.set(name, [Math.min(lowest, low), Math.max(highest, high)]);
      }
    }
    return ranges;
  } finally {
    await session.close();
  }
}

/** Builds the quantised graph, one original node at a time. */
class Rewriter {
  readonly nodes: onnx.INodeProto[] = [];
  readonly constants: onnx.ITensorProto[] = [];
  readonly #weights: ReadonlyMap<string, onnx.ITensorProto>;
  readonly #ranges: ReadonlyMap<string, Range>;
  readonly #rounded = new Map<string, string>();

  constructor(weights: ReadonlyMap<string, onnx.ITensorProto>, ranges: ReadonlyMap<string, Range>) {
    this.#weights = weights;
    this.#ranges = ranges;
  }

  add(node: Node): void {
    const input = node.input.map((name) => this.#round(name));
    const weight = this.#weights.get(node.input[1]);
    const settings = Object.fromEntries(
      node.attribute.map(({ name, i, f }) => [name, Number(i) || f]),
    );
    const { transA = 0, transB = 0, alpha = 1, beta = 1 } = settings;
    const isProduct =
      ["MatMul", "Gemm"].includes(node.opType) && !transA && alpha === 1 && beta === 1;
    if (weight && node.opType === "Conv" && this.#ranges.has(node.input[0]))
      this.#addConvolution(node, input[0], weight);
    else if (weight?.dims?.length === 2 && isProduct)
      this.#addProduct(node, input, floatsOf(weight), Boolean(transB));
    else this.nodes.push({ ...node, input });
  }

  #constant(tensor: AnyTensor): string {
    const name = `int8/${this.constants.length}`;
    this.constants.push(tensorProto(name, tensor));
    return name;
  }

  #emit(operator: string, input: readonly string[], attributes: Attributes = {}): string {
    const output = `int8/node${this.nodes.length}`;
    this.nodes.push(nodeProto(operator, input, [output], attributes));
    return output;
  }

  #scaleOf(name: string): number {
    const [lowest, highest] = this.#ranges.get(name) as Range;
    return Math.fround(Math.max(1e-6, highest - lowest) / 255);
  }

  #round(name: string): string {
    const range = this.#ranges.get(name);
    if (range && !this.#rounded.has(name)) {
      const scale = this.#scaleOf(name);
      const levels = [Float32Array.of(scale), Uint8Array.of(Math.round(-range[0] / scale))].map(
        (data) => this.#constant({ data, shape: [] }),
      );
      this.#rounded.set(
        name,
        this.#emit("DequantizeLinear", [
          this.#emit("QuantizeLinear", [name, ...levels]),
          ...levels,
        ]),
      );
    }
    return this.#rounded.get(name) ?? name;
  }

  #addConvolution(node: Node, x: string, weight: onnx.ITensorProto): void {
    const { data, shape } = floatsOf(weight);
    const { levels, scales } = roundRuns(data, data.length / shape[0]);
    const perOutput = (values: AnyTensor["data"]): string =>
      this.#constant({ data: values, shape: [shape[0]] });
    const restore = (tensor: string, steps: Float32Array, zeros: AnyTensor["data"]): string =>
      this.#emit("DequantizeLinear", [tensor, perOutput(steps), perOutput(zeros)], { axis: 0 });
    const input = [
      x,
      restore(this.#constant({ data: levels, shape }), scales, new Int8Array(shape[0])),
    ];
    const bias = this.#weights.get(node.input[2]);
    if (bias) {
      const steps = scales.map((scale) => scale * this.#scaleOf(node.input[0]));
      const counts = Int32Array.from(floatsOf(bias).data, (value, i) =>
        clamp(Math.round(value / steps[i]), -(2 ** 30), 2 ** 30),
      );
      input.push(restore(perOutput(counts), steps, new Int32Array(shape[0])));
    }
    this.nodes.push({ ...node, input });
  }

  #addProduct(
    node: Node,
    [x, , bias]: readonly string[],
    { data, shape }: Tensor,
    isTransposed: boolean,
  ): void {
    const [outputs, inputs] = isTransposed ? shape : shape.toReversed();
    const blocks = Math.ceil(inputs / BLOCK);
    const rows = new Float32Array(outputs * blocks * BLOCK);
    for (let o = 0; o < outputs; o++) {
      for (let i = 0; i < inputs; i++)
        rows[o * blocks * BLOCK + i] = data[isTransposed ? o * inputs + i : i * outputs + o];
    }
    const { levels, scales } = roundRuns(rows, BLOCK);
    const packed = this.#constant({
      data: new Uint8Array(levels.buffer).map((level) => level + 128),
      shape: [outputs, blocks, BLOCK],
    });
    const product = this.#emit(
      "com.microsoft.MatMulNBits",
      [x, packed, this.#constant({ data: scales, shape: [outputs, blocks] })],
      { K: inputs, N: outputs, bits: 8, block_size: BLOCK, accuracy_level: 4 },
    );
    this.nodes.push(nodeProto(bias ? "Add" : "Identity", [product, bias], node.output));
  }
}

/** Writes an 8-bit form of the model at `source`, whose folder must be writable. */
export async function quantize(
  source: string,
  target: string,
  examples: readonly Tensors[],
): Promise<void> {
  checkSelfContained(await readOnnx(source));
  const model = await simplify(source);
  if (model.opsetImport.some(({ domain, version }) => !domain && Number(version) < FIRST_OPSET)) {
    const message = `int8 needs ONNX opset ${FIRST_OPSET} or later. Export the model again with a newer one.`;
    throw new HistoloomError("unsupported", message);
  }
  const { node: nodes, initializer } = model.graph as onnx.GraphProto & { node: Node[] };
  const floats = initializer.filter(({ dataType }) => dataType === ELEMENT_CODES.float32);
  const weights = new Map(floats.map((weight) => [weight.name as string, weight]));
  const activations = activationsOf(nodes, (name) => weights.has(name));
  const rewriter = new Rewriter(weights, await calibrate(model, [...activations], examples));
  for (const node of nodes) rewriter.add(node);

  const used = new Set(rewriter.nodes.flatMap(({ input }) => input));
  const graph = {
    ...model.graph,
    node: rewriter.nodes,
    input: model.graph?.input?.filter(({ name }) => used.has(name)),
    initializer: [...initializer.filter(({ name }) => used.has(name)), ...rewriter.constants],
  };

  await writeAtomically(
    target,
    loadProto()
      .ModelProto.encode({ ...model, graph })
      .finish(),
  );
}
