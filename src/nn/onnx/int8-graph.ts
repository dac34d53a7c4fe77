import type { onnx } from "onnx-proto";
import { clamp } from "../../core/numbers.ts";
import type { AnyTensor, Tensor } from "../../core/tensor.ts";
import type { Attributes } from "../graph.ts";
import { nodeProto, tensorProto } from "./proto.ts";
import { ELEMENT_CODES } from "./types.ts";

export type Node = onnx.NodeProto;
export type Range = readonly [lowest: number, highest: number];

function floatsOf({ rawData, floatData, dims }: onnx.ITensorProto): Tensor {
  const data = rawData?.length
    ? new Float32Array(Uint8Array.from(rawData).buffer)
    : Float32Array.from(floatData ?? []);
  return { data, shape: (dims ?? []).map(Number) };
}

/** Rounds each run of `length` values to at most ±127 times its own scale. */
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

function transposed<Data extends Float32Array | Int8Array>({
  data,
  shape: [rows, columns],
}: Tensor<Data>): Tensor<Data> {
  return {
    data: data.map((_, i) => data[(i % rows) * columns + Math.floor(i / rows)]) as Data,
    shape: [columns, rows],
  };
}

/** Builds the quantised graph, one original node at a time. */
export class Int8Graph {
  readonly nodes: onnx.INodeProto[] = [];
  readonly constants: onnx.ITensorProto[] = [];
  readonly #weights: ReadonlyMap<string, onnx.ITensorProto>;
  readonly #ranges: ReadonlyMap<string, Range>;
  readonly #opset: number;
  readonly #rounded = new Map<string, string>();

  constructor(
    weights: ReadonlyMap<string, onnx.ITensorProto>,
    ranges: ReadonlyMap<string, Range>,
    opset: number,
  ) {
    this.#opset = opset;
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
    weight: Tensor,
    isTransposed: boolean,
  ): void {
    const { data, shape } = isTransposed ? weight : transposed(weight);
    const { levels, scales } = roundRuns(data, shape[1]);
    const scalar = (data: AnyTensor["data"]): string => this.#constant({ data, shape: [] });
    const magnitudes = this.#emit("Abs", [x]);
    const largest =
      this.#opset < 18
        ? this.#emit("ReduceMax", [magnitudes], { axes: [-1] })
        : this.#emit("ReduceMax", [
            magnitudes,
            this.#constant({ data: BigInt64Array.of(-1n), shape: [1] }),
          ]);
    const rowScales = this.#emit("Add", [largest, scalar(Float32Array.of(1e-12))]);
    const zero = scalar(Uint8Array.of(128));
    const bytes = this.#emit("QuantizeLinear", [
      this.#emit("Div", [x, rowScales]),
      scalar(Float32Array.of(1 / 127)),
      zero,
    ]);
    const counts = this.#emit("MatMulInteger", [
      bytes,
      this.#constant(transposed({ data: levels, shape })),
      zero,
    ]);
    const columnScales = this.#constant({
      data: scales.map((scale) => scale / 127),
      shape: [shape[0]],
    });
    const product = this.#emit("Mul", [
      this.#emit("Mul", [
        this.#emit("Cast", [counts], { to: ELEMENT_CODES.float32 }),
        columnScales,
      ]),
      rowScales,
    ]);
    this.nodes.push(nodeProto(bias ? "Add" : "Identity", [product, bias], node.output));
  }
}
