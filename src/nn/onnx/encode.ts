import type { onnx } from "onnx-proto";
import { VERSION } from "../../core/package.ts";
import type { AnyTensor } from "../../core/tensor.ts";
import { isFixed } from "../dimensions.ts";
import { ancestry, type Operation, type Value } from "../graph.ts";
import { loadProto, nodeProto, tensorProto } from "./proto.ts";
import { ELEMENT_CODES } from "./types.ts";

const IR_VERSION = 8;
const OPSET = 18;
const LARGE_TENSOR_BYTES = 2 ** 16;

export type Values = Readonly<Record<string, Value>>;

export interface EncodeOptions {
  /** Inputs to fix at these values, by name. */
  readonly weights?: ReadonlyMap<string, AnyTensor>;
  readonly metadata?: Readonly<Record<string, string>>;
  /** Takes each large weight out of the model, which cannot exceed 2 GB, and says where it went. */
  store?(bytes: Uint8Array): { location: string; offset: number };
}

function describe(name: string, { type, shape }: Value): onnx.IValueInfoProto {
  const dim = shape.map((size) => (isFixed(size) ? { dimValue: size } : { dimParam: size }));
  return { name, type: { tensorType: { elemType: ELEMENT_CODES[type], shape: { dim } } } };
}

function entries(record: object): onnx.IStringStringEntryProto[] {
  return Object.entries(record).map(([key, value]) => ({ key, value: String(value) }));
}

function initializer(name: string, tensor: AnyTensor, { store }: EncodeOptions): onnx.ITensorProto {
  const { rawData, ...header } = tensorProto(name, tensor);
  if (!store || !rawData || rawData.length < LARGE_TENSOR_BYTES) return { ...header, rawData };
  const externalData = entries({ ...store(rawData), length: rawData.length });
  return { ...header, externalData, dataLocation: loadProto().TensorProto.DataLocation.EXTERNAL };
}

/** An ONNX model that computes `outputs`, with no more operators and inputs than they need. */
export function encodeOnnx(outputs: Values, options: EncodeOptions = {}): Uint8Array {
  const needed = ancestry(Object.values(outputs), ({ source }) =>
    source.kind === "operation" ? source.inputs : [],
  );
  const graph = {
    name: "histoloom",
    node: [] as onnx.INodeProto[],
    input: [] as onnx.IValueInfoProto[],
    initializer: [] as onnx.ITensorProto[],
    output: Object.entries(outputs).map(([name, value]) => describe(name, value)),
  };
  // An operator writes an output under its final name, as passing it on would copy it.
  const computed = Object.entries(outputs).filter(([, { source }]) => source.kind === "operation");
  const finalNames = new Map(computed.map(([name, value]) => [value.name, name]));
  const nameOf = (name: string): string => finalNames.get(name) ?? name;
  // Aliases, and the outputs of one operator, share a source. Its first value fixes its place.
  const seen = new Set<Value["source"]>();
  for (const value of needed) {
    const { name, source } = value;
    if (seen.has(source)) continue;
    seen.add(source);
    const tensor = source.kind === "constant" ? source.tensor : options.weights?.get(name);
    if (source.kind === "operation") graph.node.push(operationProto(source, nameOf));
    else if (tensor) graph.initializer.push(initializer(name, tensor, options));
    else graph.input.push(describe(name, value));
  }
  for (const [name, value] of Object.entries(outputs)) {
    if (nameOf(value.name) !== name)
      graph.node.push(nodeProto("Identity", [nameOf(value.name)], [name]));
  }
  const domains = new Set(graph.node.map(({ domain }) => domain));
  return loadProto()
    .ModelProto.encode({
      irVersion: IR_VERSION,
      opsetImport: [...domains].map((domain) => ({ domain, version: domain ? 1 : OPSET })),
      producerName: "Histoloom",
      producerVersion: VERSION,
      metadataProps: entries(options.metadata ?? {}),
      graph,
    })
    .finish();
}

function operationProto(
  { operator, inputs, outputs, attributes }: Operation,
  nameOf: (name: string) => string,
): onnx.INodeProto {
  const names = inputs.map((input) => nameOf(input?.name ?? ""));
  return nodeProto(operator, names, outputs.map(nameOf), attributes);
}
